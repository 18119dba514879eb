"""Policies and costs that remember. Each run should start afresh, or its numbers depend on the runs before it.

`reset()` is the promise. The warning about an object without it is a best effort: it does not look into large data.
"""

import hashlib
import io
import pickle
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LARGE = 10_000  # entries. Of larger data, only the size is compared.
_after_a_run: dict[int, bytes | None] = {}  # by id: the snapshot of each object that a run has changed
_ONE_AT_A_TIME = threading.RLock()  # Workers that are threads share an object, and would reset each other's runs.


@contextmanager
def one_run(parts: Mapping[str, Any], remark: Callable[[str], object], used_again: bool = False) -> Iterator[None]:
    """Reset the policy and the costs, which `parts` has by name. `remark` on any without reset() that is not fresh."""
    parts = {name: _extension(part) or part for name, part in parts.items()}
    resets = [reset for part in parts.values() if (reset := _reset_of(part))]
    watched = {name: part for name, part in parts.items() if not _reset_of(part)}
    with _ONE_AT_A_TIME if resets else nullcontext():
        for reset in resets:
            reset()
        before = {name: _snapshot(part) for name, part in watched.items()}
        yield
    for name, part in watched.items():
        owner = getattr(part, "__self__", part)
        after = _snapshot(part)
        was_spent = id(owner) in _after_a_run and _after_a_run[id(owner)] == before[name]
        if was_spent or (used_again and after != before[name]):
            remark(
                f"The {name} changed during a run, and is used for another. If what it remembers affects the numbers, "
                "they depend on the runs before, and on workers. Give it a reset() method, to be called before each."
            )
        if after != before[name]:
            with suppress(TypeError):  # Some objects cannot be weakly referenced.
                weakref.finalize(owner, _after_a_run.pop, id(owner), None)
                _after_a_run[id(owner)] = after


def _reset_of(part: Any) -> Callable[[], object] | None:
    """Its own reset(), or that of the object whose method it is, also within a `partial`."""
    if callable(getattr(part, "reset", None)):
        return part.reset
    inner = part.func if isinstance(part, partial) else getattr(part, "__self__", None)
    return None if inner is None else _reset_of(inner)


def _extension(value: Any) -> Any:
    """The user's own function within one of our policies, or None."""
    is_ours = type(value).__module__.startswith("pharmlib.policies")
    return value.solver.extend if is_ours and hasattr(value, "solver") else None


def _snapshot(value: Any) -> bytes | None:
    """A digest that changes when anything does that `value` holds or refers to. None if it cannot be taken."""
    file = io.BytesIO()
    try:
        _Describer(file).dump(value)
    except Exception:  # Pickling runs the user's own code, which can raise anything.
        return None
    return hashlib.sha256(file.getvalue()).digest()


class _Describer(pickle.Pickler):
    """Writes out what a user's objects and functions hold, to be compared. It is never loaded."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.functions: set[FunctionType] = set()

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, type | ModuleType | BuiltinFunctionType):
            return value.__name__
        if isinstance(value, np.ndarray) and value.size > _LARGE:
            return value.shape
        if isinstance(value, list | tuple | dict | set | str | bytes | bytearray) and len(value) > _LARGE:
            return len(value)
        is_function = isinstance(value, FunctionType)
        package = str(value.__module__ if is_function else type(value).__module__).partition(".")[0]
        file = str(getattr(sys.modules.get(package), "__file__", ""))
        is_installed = "-packages" in file and package != "__main__"  # A worker's own __main__ is a file of joblib.
        is_data = package in ("numpy", "pandas") and not is_function
        if package == "pharmlib" or (is_installed and not is_data):  # What a library keeps is a cache, not a memory.
            return [_extension(value)]
        if not is_function:
            return None
        if value in self.functions or package in sys.stdlib_module_names:
            return value.__name__
        self.functions.add(value)
        used_globals = [value.__globals__.get(name) for name in _names(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [used_globals, cells, value.__defaults__, value.__kwdefaults__, vars(value)]


def _names(code: CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return [*code.co_names, *inner]
