"""How kernels are compiled, and how they are loaded again."""

import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core import caching, event

# Up to this release, loading a kernel is known to need none of what `_QuickCache` skips.
LATEST_TRIED_NUMBA = (0, 68)
# Kernels for which there is no writable cache folder.
_uncached: list[Callable[..., Any]] = []


class _QuickCache(caching.FunctionCache):
    """Loads machine code without importing numba's whole compiler, which takes half a second."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Returns a key that no code compiled with numba's runtime has. Such code would crash without it."""
        return *super()._index_key(sig, codegen), "without runtime"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keeps the machine code if it can. A full disk is no reason not to run it."""
        with suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any], *, math: Collection[str] = (), inner: bool = False) -> Any:
    """Compiles a function on first use, and keeps the machine code on disk if there is a place.

    An `inner` function is only for other kernels, into which it is inlined.
    """
    jit: Any = numba.njit
    compiled = jit(
        # dask supplies the threads; numba's own pool can abort the interpreter under them.
        nogil=True,
        # Division-by-zero checks would keep loops from being vectorised.
        error_model="numpy",
        fastmath=set(math) or False,
        forceinline=inner,
        # Kernels make no arrays. Reference counts and unused wrappers would only take time to compile.
        _nrt=False,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=inner,
    )(function)
    try:
        if not inner and compiled is not function:
            compiled.enable_caching()
            if tuple(numba.version_info.short) <= LATEST_TRIED_NUMBA:
                compiled._cache = _QuickCache(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        _uncached.append(function)
    return compiled


# Multiply-add only: other fast-math flags reorder sums or assume that there is no NaN.
fused_kernel = partial(kernel, math=["contract"])
inlined = partial(fused_kernel, inner=True)
# For a formula that must round as numpy would.
unfused_inlined = partial(kernel, inner=True)
# For fitting, where the order of a sum may depend on the processor.
summing_kernel = partial(kernel, math=["contract", "reassoc"])


class _CompileNotice(event.Listener):
    """Explains the pause. numba sends no such event for code it loads from its cache."""

    is_shown = False

    def on_start(self, event: Any) -> None:
        if not self.is_shown and event.data["dispatcher"].py_func.__module__.startswith("landclass."):
            self.is_shown = True
            logging.getLogger("landclass").info(
                "Preparing for this computer. Every run must, as there is nowhere to keep the result: "
                "set NUMBA_CACHE_DIR to a folder that you can write to."
                if _uncached
                else "Preparing for this computer, which takes some seconds. Later runs skip this."
            )

    def on_end(self, event: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
