"""Letting a user's function change a Pyomo model, and the one check of what it did.

Pyomo accepts each of these slips without a word, and would then solve another model than was meant, or never finish.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from types import GeneratorType
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.indexed_component import ActiveIndexedComponent
from pyomo.core.expr.relational_expr import RelationalExpression

from pharmlib.basics.errors import InputError
from pharmlib.model.state import State
from pharmlib.solvers.day_model import DayModel

_OPTIONAL = ("cost", "within_capacity", "enough_vials", "room_for_new_requests")  # The rest keep the books right.
_BY_POSITION = "model.a counts the requests from 0, as model.requests does, and not by the labels of state.frame()."
_ATTACH = "Attach it to the model: model.limit = pyo.Constraint(expr=...), or add several to a pyo.ConstraintList."

_built: ContextVar[list[Any] | None] = ContextVar("built", default=None)
_pyomos_init = ActiveIndexedComponent.__init__


def _noting_init(component: Any, *arguments: Any, **options: Any) -> None:
    """Pyomo keeps no list of the constraints and objectives that are built, so we do, but only while `extend` runs."""
    _pyomos_init(component, *arguments, **options)
    if (built := _built.get()) is not None:
        built.append(component)


ActiveIndexedComponent.__init__ = _noting_init


def change(model: pyo.ConcreteModel, state: State, extend: Callable[[Any, State], object]) -> None:
    """Call `extend`. Raises InputError if the model is then not what its writer can have meant."""
    needed = {name: (part, len(part)) for name, part in model.component_map().items() if name not in _OPTIONAL}
    attributes = set(vars(model))
    cost = model.cost
    terms = cost.expr
    built: list[Any] = []
    token = _built.set(built)
    try:
        returned = extend(model, _watched(state))
    except KeyError as error:
        if "indexed component 'a'" not in str(error):
            raise
        allowed = " model.A lists the days on which each may be made." if model.component("A") is not None else ""
        raise InputError(f"extend: {error.args[0]}. {_BY_POSITION}{allowed}") from error
    finally:
        _built.reset(token)

    _check_needed(model, needed)
    changed = [*model.component_data_objects(pyo.Objective, active=True)]
    for part in model.component_objects(pyo.Constraint, active=True):
        if part.name not in needed:
            changed += [row for row in part.values() if row.active]
    _check_numbers(model, changed)
    loose = {f"model.{name}": value for name, value in vars(model).items() if name not in attributes}
    _check_attached({"What extend returns": returned, **loose}, built, changed)
    if isinstance(returned, DayModel) and returned is not model:
        raise InputError("extend returns a copy of the model, which has no effect. Change the one that it is given.")
    if _is_term(returned) and cost.active and cost.expr is terms and cost.parent_block() is model:
        raise InputError("extend returns a term, which has no effect. Add it with model.cost.expr += term.")


class _WarningState(State):
    def frame(self) -> pd.DataFrame:
        warnings.warn(f"extend reads state.frame(). Note that {_BY_POSITION}", stacklevel=2)
        return super().frame()


def _watched(state: State) -> State:
    """The state for `extend`. It warns if its labels would all pass for positions, but are those of other requests."""
    labels = state.queue["id"]
    if (labels == np.arange(len(labels))).all() or labels.max() >= len(labels):
        return state
    watched = object.__new__(_WarningState)
    vars(watched).update(vars(state))
    return watched


def _check_needed(model: pyo.ConcreteModel, needed: dict[str, tuple[Any, int]]) -> None:
    for name, (part, size) in needed.items():
        if model.component(name) is not part:
            raise InputError(f"extend replaced model.{name}, which the day's model needs. Give yours another name.")
        if part.ctype is pyo.Constraint and sum(row.active for row in part.values()) < size:
            raise InputError(
                f"extend switched off model.{name}, which the day's model needs. "
                "Only cost and within_capacity may be switched off or replaced."
            )
    for variable in (*model.a.values(), *model.n.values(), *model.c.values()):
        if not variable.is_integer():
            raise InputError(f"extend made model.{variable.name} a real number. It must stay whole: leave its domain.")


def _check_numbers(model: pyo.ConcreteModel, changed: list[Any]) -> None:
    advice = "Is a cell of your table empty? Leave the term or limit out where it has no number."
    for part in changed:
        is_row = part.ctype is pyo.Constraint
        lower, body, upper = part.to_bounded_expression() if is_row else (None, part.expr, None)
        for number in [*_numbers(body, [part]), *_bad_limits(lower, upper)]:
            if not math.isfinite(number):
                raise InputError(f"model.{part.name} holds {number}, which is not a finite number. {advice}")
    for variable in model.component_data_objects(pyo.Var):
        numbers = _bad_limits(variable._lb, variable._ub)  # The properties would raise without naming the variable.
        if variable.fixed and not math.isfinite(math.nan if variable.value is None else variable.value):
            numbers.append(variable.value)
        elif variable.fixed and variable.is_integer() and variable.value % 1:
            raise InputError(f"model.{variable.name} is fixed at {variable.value}, but must be a whole number.")
        for number in numbers:
            raise InputError(f"model.{variable.name} is bounded by or fixed at {number}, which is not finite. {advice}")


def _bad_limits(lower: Any, upper: Any) -> list[float]:
    """An infinite limit is good only on the side where it means no limit."""
    bad = []
    for limit, unlimited in ((lower, -math.inf), (upper, math.inf)):
        if limit is not None:
            number = pyo.value(limit)
            if not math.isfinite(number) and number != unlimited:
                bad.append(number)
    return bad


def _numbers(expression: Any, within: list[Any]) -> Iterator[float]:
    """Every constant in an expression, which lies `within` these named ones. Refuses one that holds itself."""
    todo = [expression]
    while todo:
        node = todo.pop()
        if not hasattr(node, "is_expression_type"):
            yield math.nan if node is None else node
        elif node.is_named_expression_type():
            if any(node is outer for outer in within):
                name = f"model.{node.name}"
                raise InputError(f"{name} holds itself, as after {name} = {name} + term. Write {name}.expr += term.")
            yield from _numbers(node.expr, [*within, node])
        elif node.is_expression_type():
            todo += node.args
        elif not node.is_potentially_variable():
            yield pyo.value(node)
        elif node.parent_block() is None:
            advice = "Attach it first: model.x = pyo.Var()."
            raise InputError(f"model.{within[0].name} uses a variable that is not part of the model. {advice}")


def _check_attached(places: dict[str, Any], built: list[Any], changed: list[Any]) -> None:
    in_use = {id(part.expr) for part in changed}
    unattached = {id(part): part for part in built if part.parent_block() is None and not part.is_constructed()}
    for place, value in places.items():
        for item in _contents(value):
            is_loose_row = isinstance(item, RelationalExpression) and id(item) not in in_use
            if is_loose_row or isinstance(item, GeneratorType) or id(item) in unattached:
                raise InputError(f"{place} holds a constraint or objective that has no effect there. {_ATTACH}")
    for part in unattached.values():
        raise InputError(f"extend built a pyo.{part.ctype.__name__} that is not part of the model. {_ATTACH}")


def _contents(value: Any, depth: int = 3) -> Iterator[Any]:
    """A value, or what is in it if it is a plain container."""
    if isinstance(value, list | tuple | set | dict) and depth:
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _contents(item, depth - 1)
    else:
        yield value


def _is_term(value: Any) -> bool:
    return isinstance(value, pyo.NumericValue) and value.is_expression_type() and not value.is_named_expression_type()
