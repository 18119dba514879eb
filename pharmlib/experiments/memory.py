"""Policies and costs that remember. Each run must start afresh, or its numbers depend on the runs before it."""

import io
import pickle
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from types import FunctionType
from typing import Any

import cloudpickle

from pharmlib.basics.remarks import warn
from pharmlib.model.instance import Instance
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.policies.rolling import Rolling

_ONE_AT_A_TIME = threading.RLock()  # Workers that are threads share an object, and would reset each other's runs.


@contextmanager
def after_reset(parts: Sequence[Any]) -> Iterator[list[Any]]:
    """A run, before which each reset() of these policies and costs is called. Yields the objects that have one."""
    owners = [owner for owner in map(_owner_of_reset, parts) if owner is not None]
    with _ONE_AT_A_TIME if owners else nullcontext():
        for owner in owners:
            owner.reset()
        yield owners


@contextmanager
def afresh(parts: Sequence[Any], used_again: bool = False) -> Iterator[list[Any]]:
    """Yield these policies and costs for one run: each is reset if it can be, and otherwise copied.

    A function is copied only if it is `used_again`, so that in a single run it can keep a log for its caller.
    """
    with after_reset(parts) as owners:
        stateless = [part for part in parts if isinstance(part, OneDayPolicy | Rolling) and not part.solver.extend]
        kinds = (type, Instance) if used_again else (type, Instance, FunctionType)
        try:
            copies = _copy(list(parts), [*owners, *stateless], kinds)
        except (TypeError, ValueError, NotImplementedError, pickle.PicklingError) as error:
            warn(f"A policy or cost cannot be copied ({error}), so all runs share it. Give it a reset() method.")
            copies = list(parts)
        yield copies


def _owner_of_reset(part: Any) -> Any:
    """The object with a reset() that this is, or is a method, `partial` or extended policy of. None without one."""
    if part is None or callable(getattr(part, "reset", None)):
        return part
    if isinstance(part, OneDayPolicy | Rolling):
        return _owner_of_reset(part.solver.extend)
    return _owner_of_reset(part.func if isinstance(part, partial) else getattr(part, "__self__", None))


def _copy(value: Any, shared: list[Any], shared_kinds: tuple[type, ...]) -> Any:
    """The copy that a worker would get, with the variables of its functions, which `copy.deepcopy` leaves shared."""
    kept = {id(each): each for each in shared}

    class Writer(cloudpickle.Pickler):
        def persistent_id(self, each: Any) -> int | None:
            if isinstance(each, shared_kinds):
                kept[id(each)] = each
            return id(each) if id(each) in kept else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return kept[key]

    memory = io.BytesIO()
    Writer(memory).dump(value)
    memory.seek(0)
    return Reader(memory).load()
