"""The budget of threads, which bounds the work of a whole command.

A budget of N threads has N slots, and a thread computes only while it holds one. The command's own thread
starts with one. A thread that starts a pool lends its slot to that pool, and the pool's tasks may also take
what is free in the pools round it. So nested pools share the N slots. They cannot deadlock, since a pool
always has the slot that it was lent.

Threads that only wait for the network hold no slot. BLAS is kept to one thread.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass, replace
from functools import cache, wraps
from threading import Condition, Lock
from typing import Any, ParamSpec, TypeVar

from landclass.errors import InputError
from landclass.remote.limits import most_requests
from landclass.remote.settings import context_for_threads

# Each thread holds a tile, and beyond this many the disk is the limit.
MOST_DEFAULT_THREADS = 16

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Slots:
    """The free slots of one pool. Those of the `outer` pools may be taken too."""

    def __init__(self, free: int, outer: "_Slots | None" = None) -> None:
        self.free, self.outer = free, outer
        self.changed: Condition = outer.changed if outer else Condition()

    def nearest_free(self) -> "_Slots | None":
        """Returns the innermost pool that has a free slot, if any has."""
        return self if self.free else self.outer and self.outer.nearest_free()

    @contextmanager
    def take(self, *, wait: bool) -> Iterator[bool]:
        """Holds one slot, and yields True. Yields False if none is free and `wait` is false."""
        with self.changed:
            lender = self.changed.wait_for(self.nearest_free, None if wait else 0)
            if lender:
                lender.free -= 1
        try:
            yield lender is not None
        finally:
            if lender:
                with self.changed:
                    lender.free += 1
                    self.changed.notify_all()


@dataclass(frozen=True)
class _Budget:
    """The budget as one thread sees it."""

    threads: int
    slots: _Slots
    may_fetch: bool
    holds_slot: bool = True


_budget: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def _using(budget: _Budget) -> Iterator[None]:
    token = _budget.set(budget)
    try:
        yield
    finally:
        _budget.reset(token)


def check_thread_count(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise InputError(f"The number of threads must be at least 1, not {threads}.")


@contextmanager
def thread_budget(threads: int | None, *, may_fetch: bool = False) -> Iterator[None]:
    """Limits all work within to a number of threads. None changes nothing, and an outer budget still holds.

    With one thread, no other is started, unless `may_fetch` allows those that only wait for the network.
    """
    check_thread_count(threads)
    if threads is None:
        yield
        return
    budget = _Budget(threads, _Slots(threads - 1), may_fetch or threads > 1)
    if outer := _budget.get():
        budget = replace(
            outer, threads=min(threads, outer.threads), may_fetch=budget.may_fetch and outer.may_fetch
        )
    with _using(budget):
        yield


def thread_count() -> int:
    """Returns how many threads may compute at once: the budget's number, or else one for each core."""
    if budget := _budget.get():
        return budget.threads
    import dask
    from dask.system import CPU_COUNT

    return dask.config.get("num_workers", None) or min(CPU_COUNT, MOST_DEFAULT_THREADS)


def network_thread_count() -> int:
    """Returns how many threads may be started only to wait for the network: one for each request, or none."""
    budget = _budget.get()
    return most_requests() if budget is None or budget.may_fetch else 0


@contextmanager
def computing() -> Iterator[None]:
    """Holds a slot of the budget, after waiting for one unless this thread has one already."""
    budget = _budget.get()
    if budget is None or budget.holds_slot:
        yield
        return
    with budget.slots.take(wait=True), _using(replace(budget, holds_slot=True)):
        yield


def has_free_slot() -> bool:
    """Returns whether another thread could start computing now."""
    budget = _budget.get()
    return budget is None or budget.slots.nearest_free() is not None


def context_for_pool() -> Context:
    """Returns the context in which a pool's tasks run, each inside `computing`.

    It lends them this thread's slot, so this thread must hold one, and only wait until they have ended.
    """
    budget = _budget.get() or _Budget(thread_count(), _Slots(thread_count() - 1), may_fetch=True)
    context = context_for_threads()
    context.run(_budget.set, replace(budget, slots=_Slots(1, budget.slots), holds_slot=False))
    return context


@contextmanager
def library_threads() -> Iterator[int]:
    """Holds the slots that are free now, and yields how many threads a library such as GDAL may use."""
    with computing(), ExitStack() as held:
        budget, threads = _budget.get(), 1
        while threads < thread_count() and (
            budget is None or held.enter_context(budget.slots.take(wait=False))
        ):
            threads += 1
        yield threads


@cache
def _blas_libraries(with_scipy: bool) -> Any:
    """Finds the loaded libraries, which is slow. SciPy brings one of its own when it is imported."""
    import numpy  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_blas_threads(library: Any, count: int) -> None:
    """Sets a library's number of threads, from any thread.

    From release 3.8, threadpoolctl silently ignores every thread but the first that set it, until told to
    forget that one.
    """
    forget = getattr(library, "clear_controlling_thread", lambda force: None)
    forget(force=True)
    library.set_num_threads(count)
    forget(force=True)


class _BlasLimit:
    """Keeps BLAS to one thread until the last of our threads is done with it."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._original_counts: dict[str, tuple[Any, int]] = {}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            for library in _blas_libraries("scipy.linalg" in sys.modules).lib_controllers:
                if (count := library.num_threads) != 1:
                    self._original_counts.setdefault(library.filepath, (library, count))
                    _set_blas_threads(library, 1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while self._original_counts and not self._users:
                    library, count = self._original_counts.popitem()[1]
                    _set_blas_threads(library, count)


# BLAS splits a product among its threads, which changes its rounding and with it the model that is fitted.
one_blas_thread = _BlasLimit()


def within_thread_budget(command: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes a command or a public function keep to its `threads` keyword, with BLAS on one thread."""

    @wraps(command)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        threads: Any = keywords.get("threads")
        with thread_budget(threads), one_blas_thread():
            return command(*arguments, **keywords)

    return limited
