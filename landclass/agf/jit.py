"""How kernels are compiled."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import event


def kernel(function: Callable[..., Any], *, fused: bool = False, inline: bool = False) -> Any:
    """Compile on first use, and keep the machine code on disk where there is a place for it."""
    compile_ = partial(
        numba.njit,
        # dask supplies the threads; numba's own pool can abort the interpreter under them.
        nogil=True,
        # Division-by-zero checks would keep loops from being vectorised.
        error_model="numpy",
        # Multiply-add only: other fast-math flags reorder sums or assume that there is no NaN.
        fastmath={"contract"} if fused else False,
        inline="always" if inline else "never",
    )
    try:
        return compile_(cache=True)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return compile_(cache=False)(function)


fused_kernel = partial(kernel, fused=True)
inlined = partial(kernel, fused=True, inline=True)


class _CompileNotice(event.Listener):
    """Explains the pause. numba sends no such event for code it loads from its cache."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("landclass."):
            self.said = True
            logging.getLogger("landclass").info("Compiling for this processor; later runs skip this.")

    def on_end(self, event: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
