"""Solving a Pyomo model, for one day or for several, after a user's function has changed it."""

from collections.abc import Callable
from typing import Any

from pharmlib.basics.errors import InputError
from pharmlib.model.state import State

_REPLACEABLE = ("cost", "within_capacity")


def change(model: Any, state: State, extend: Callable[[Any, State], object]) -> None:
    ours = dict(model.component_map().items())
    extend(model, state)
    for name, component in ours.items():
        if model.component(name) is not component and name not in _REPLACEABLE:
            raise InputError(f"extend replaced model.{name}, which the day's model needs. Give yours another name.")
