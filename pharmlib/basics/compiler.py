"""Kernels: plain Python functions that can also run as machine code.

A kernel uses only loops, numbers, NumPy arrays and other kernels. `f(x)` runs it as written, where a debugger can
follow it; `compiled(f)(x)` gives the same result some hundred times faster. `machine_code.py` does the translating.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from pharmlib.basics.storage import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# The one rule: a small job runs as plain Python, until that takes longer than getting machine code would.
_PLAIN_SECONDS = 2.0  # before compiling is worth it
# Loading cached code takes nearly a second, but our estimates of plain Python's time can be five times too low.
_PLAIN_SECONDS_IF_CACHED = 0.2
_SECONDS_PER_REQUEST_DAY = 1e-4
_SECONDS_PER_SUBSET = 8e-6
_plain: ContextVar[dict[str, float] | None] = ContextVar("plain", default=None)  # in a small job: seconds by kernel


def kernel(function: Function) -> Function:
    """Mark a kernel that creates no arrays. Without reference counting, a slice or a call is nearly free."""
    vars(function)["numba_options"] = {"_nrt": False}
    return function


def inlined(function: Function) -> Function:
    """Like `kernel`, for one whose call would cost as much as its work."""
    vars(function)["numba_options"] = {"_nrt": False, "forceinline": True}
    return function


def allocating(function: Function) -> Function:
    """Mark a kernel that creates arrays."""
    vars(function)["numba_options"] = {"_nrt": True}
    return function


def compiled(function: Function, subsets: Callable[[], float] = lambda: 0) -> Function:
    """A kernel as machine code, which checks no array bounds: the caller checks its input.

    Within a small job it is the kernel itself, unless it may try too many `subsets()` of requests.
    """
    spent = _plain.get()
    if spent is None:
        return _machine_code(function)
    name = function.__name__
    seconds = subsets() * _SECONDS_PER_SUBSET
    spent[name] += seconds
    is_worth_loading = spent[name] > _PLAIN_SECONDS_IF_CACHED and any(cache_folder().glob(f"{name}-*.sha256"))
    return _machine_code(function) if seconds > _PLAIN_SECONDS or is_worth_loading else function


@cache
def _machine_code(function: Callable[..., Any]) -> Any:
    from pharmlib.basics.machine_code import entry_point  # Importing numba is slow.

    return entry_point(function)


@contextmanager
def plain_if_small(request_days: float) -> Iterator[None]:
    """A job that runs as plain Python if it is small. Each day on which a policy meets a request counts as one."""
    token = _plain.set(defaultdict(float) if request_days * _SECONDS_PER_REQUEST_DAY <= _PLAIN_SECONDS else None)
    try:
        yield
    finally:
        _plain.reset(token)


def is_plain() -> bool:
    return _plain.get() is not None
