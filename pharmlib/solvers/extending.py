"""Letting a user's function change a Pyomo model, and the one check of what it did.

Pyomo accepts each of these slips without a word, and would then solve another model than was meant, or never finish.
Only the model and what the function returns are looked at.
"""

import math
from collections.abc import Callable, Iterator
from types import GeneratorType
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import BlockData
from pyomo.core.expr import RelationalExpression, identify_variables

from pharmlib.basics.errors import InputError, SolverFailed
from pharmlib.model.state import State

_OPTIONAL = ("cost", "within_capacity", "enough_vials", "room_for_new_requests")  # The rest keep the books right.
_BY_POSITION = "model.a counts the requests from 0, as model.requests does, and not by the labels of state.frame()."
_ATTACH = "Attach it to the model: model.limit = pyo.Constraint(expr=...), or add several to a pyo.ConstraintList."
_OWN_VARIABLES = "Use the model that extend is given, and attach your own first: model.x = pyo.Var()."
_EMPTY_CELL = "Is a cell of your table empty? Leave the term or limit out where it has no number."
_TOLERANCE = 1e-7


def change(model: pyo.ConcreteModel, state: State, extend: Callable[[Any, State], object]) -> None:
    """Call `extend`. Raises InputError if the model is then not what its writer can have meant."""
    own = {name: (part, len(part)) for name, part in model.component_map().items()}
    attributes = set(vars(model))
    cost = model.cost
    terms = cost.expr
    starts = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    for variable, _ in starts:
        variable.set_value(None)  # Any value that it has afterwards was assigned.
    try:
        returned = extend(model, state)
    except KeyError as error:
        if "indexed component 'a'" not in str(error):
            raise
        allowed = " model.A lists the days on which each may be made." if model.component("A") is not None else ""
        raise InputError(f"extend: {error.args[0]}. {_BY_POSITION}{allowed}") from error

    needed = {name: each for name, each in own.items() if name not in _OPTIONAL}
    _check_needed(model, needed)
    _check_assigned(starts)
    _check_variables(model)
    for part in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        if part.parent_component().name not in needed:
            _check_expression(model, part)

    own_ids = {id(part) for part, _ in own.values()}
    added = [row for row in model.component_data_objects(pyo.Constraint) if id(row.parent_component()) not in own_ids]
    _check_attached(model, "What extend returns", returned, added)
    for name in [name for name in vars(model) if name not in attributes and model.component(name) is None]:
        _check_attached(model, f"model.{name}", getattr(model, name), added)
    if isinstance(returned, pyo.ConcreteModel) and returned is not model and returned.name == model.name:
        raise InputError("extend returns a copy of the model, which has no effect. Change the one that it is given.")
    is_unchanged = cost.active and cost.expr is terms and cost.parent_block() is model
    if _is_term(returned) and is_unchanged and not any(returned is side for row in added for side in row.expr.args):
        raise InputError("extend returns a term, which has no effect. Add it with model.cost.expr += term.")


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


def _check_assigned(starts: list[tuple[Any, float | None]]) -> None:
    """Refuse `model.a[i] = 0`, which is how the thesis writes (8). The other variables get their values back."""
    for variable, start in starts:
        if variable.value is None:
            variable.set_value(start)
        elif not variable.fixed:
            name = f"model.{variable.parent_component().name}[...]"
            advice = f"To hold it, write {name}.fix({variable.value:g})."
            raise InputError(f"{name} = {variable.value:g} sets only a starting value. {advice}")


def _check_variables(model: pyo.ConcreteModel) -> None:
    for variable in model.component_data_objects(pyo.Var):
        try:
            lower, upper = variable.bounds
        except ValueError:
            cause = "is bounded by nan, or by an infinity on the wrong side"
            raise InputError(f"model.{variable.name} {cause}. {_EMPTY_CELL}") from None
        if not variable.fixed:
            continue
        value = variable.value
        if value is None or not math.isfinite(value):
            raise InputError(f"model.{variable.name} is fixed at {value}, which is not finite. {_EMPTY_CELL}")
        if variable.is_integer() and value % 1:
            raise InputError(f"model.{variable.name} is fixed at {value}, but must be a whole number.")
        # Pyomo ignores the bounds of a fixed variable.
        if (lower is not None and value < lower - _TOLERANCE) or (upper is not None and value > upper + _TOLERANCE):
            raise SolverFailed(
                f"No decision satisfies the day's model: model.{variable.name} is fixed at {value}, outside its bounds."
            )


def _check_expression(model: pyo.ConcreteModel, part: Any) -> None:
    """A constraint or objective must hold finite numbers, and variables of this model."""
    lower, body, upper = part.to_bounded_expression() if part.ctype is pyo.Constraint else (None, part.expr, None)
    numbers = []
    for limit, unlimited in ((lower, -math.inf), (upper, math.inf)):
        if limit is not None and pyo.value(limit) != unlimited:
            numbers.append(pyo.value(limit))
    for leaf in _leaves(body, [part]):
        if not hasattr(leaf, "is_potentially_variable"):
            numbers.append(math.nan if leaf is None else leaf)
        elif not leaf.is_potentially_variable():
            numbers.append(pyo.value(leaf))
        elif leaf.model() is not model:
            raise InputError(f"model.{part.name} uses a variable that is not part of the model. {_OWN_VARIABLES}")
    for number in numbers:
        if not math.isfinite(number):
            raise InputError(f"model.{part.name} holds {number}, which is not a finite number. {_EMPTY_CELL}")


def _leaves(expression: Any, within: list[Any]) -> Iterator[Any]:
    """The numbers and variables of an expression that lies `within` these named ones. Refuses one that holds itself."""
    todo = [expression]
    while todo:
        node = todo.pop()
        if not hasattr(node, "is_expression_type") or not node.is_expression_type():
            yield node
        elif not node.is_named_expression_type():
            todo += node.args
        elif any(node is outer for outer in within):
            name = f"model.{node.name}"
            raise InputError(f"{name} holds itself, as after {name} = {name} + term. Write {name}.expr += term.")
        else:
            yield from _leaves(node.expr, [*within, node])


def _check_attached(model: pyo.ConcreteModel, place: str, value: Any, added: list[Any]) -> None:
    """`value` must hold nothing that was meant for the model, to which these constraints were `added`."""
    for item in _contents(value):
        is_comparison = isinstance(item, RelationalExpression | GeneratorType)
        if _is_left_out(item, model) or (is_comparison and not any(item is row.expr for row in added)):
            raise InputError(f"{place} holds a constraint or objective that has no effect there. {_ATTACH}")


def _is_left_out(item: Any, model: pyo.ConcreteModel) -> bool:
    """Whether this is a constraint or objective, or a block with one, that belongs to no model but is about ours."""
    if isinstance(item, pyo.Constraint | pyo.Objective):
        return item.parent_block() is None and not item.is_constructed()
    if not isinstance(item, BlockData) or isinstance(item, pyo.AbstractModel) or item.model() is model:
        return False
    for part in item.component_objects((pyo.Constraint, pyo.Objective), active=True):
        if not part.is_constructed():
            return True
        if any(variable.model() is model for row in part.values() for variable in identify_variables(row.expr)):
            return True
    return False


def _contents(value: Any, depth: int = 3) -> Iterator[Any]:
    """A value, or what is in it if it is a plain container."""
    if isinstance(value, list | tuple | set | dict) and depth:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _contents(item, depth - 1)
    else:
        yield value


def _is_term(value: Any) -> bool:
    return isinstance(value, pyo.NumericValue) and value.is_expression_type() and not value.is_named_expression_type()
