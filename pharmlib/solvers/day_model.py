"""A Pyomo model that brings its own table of requests and its units."""

from typing import Any

import pyomo.environ as pyo

from pharmlib.model.state import State


class DayModel(pyo.ConcreteModel):
    """`requests` is `state.frame()`, with request i in row i. `unit[j]` is how much of medication j one unit of M is.

    Neither is a component, so a user's own component may take either name.
    """

    def __init__(self, name: str, state: State, unit: dict[int, float]) -> None:
        super().__init__(name)
        self._state = state
        self._extras: dict[str, Any] = {"unit": unit}

    def __getattr__(self, name: str) -> Any:
        if name not in ("unit", "requests"):
            return super().__getattr__(name)
        if name not in self._extras:  # Making the table takes a while, and most models never need it.
            self._extras[name] = self._state.frame().reset_index(drop=True)
        return self._extras[name]
