"""Policies by name. A policy is any callable that takes a `State` and returns an action."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeAlias

from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.basics.labels import as_series
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import listed
from pharmlib.model.demand import demand_of
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import EXPENSIVE_PRICE
from pharmlib.model.state import Policy
from pharmlib.policies.anticipatory import Anticipatory
from pharmlib.policies.by_hand import CHEAP, DEAR, OWN_RISK, facts_of_day_ahead, facts_of_watch_list, watched_vials
from pharmlib.policies.made_for import MadeFor, facts_of_forecast, facts_of_weights
from pharmlib.policies.one_day import ONE_DAY_POLICIES, OPTIMISING, Kind, OneDayPolicy, Rule
from pharmlib.policies.rolling import Rolling
from pharmlib.policies.value_function import DEFAULT_BETA, WeightsSource, load_weights
from pharmlib.solvers.decision import Extension, Solver
from pharmlib.solvers.problem import TIME_LIMIT

SEVERAL_DAYS = ("rolling", "anticipatory")
POLICIES = (*ONE_DAY_POLICIES, *SEVERAL_DAYS)
WEIGHING_RISK = ("risk-aware", *SEVERAL_DAYS)
# The options that simulate, plan and replay hand on to make_policy, and the policies that use each.
POLICIES_BY_OPTION = {
    "same_day_cost": WEIGHING_RISK,
    "dear": tuple(DEAR),
    "cheap": ("day-ahead",),
    "margin": tuple(DEAR),
}
_BARE_WEIGHTS = (
    f"These weights do not say how they were trained, so lookahead takes beta={DEFAULT_BETA} and the thesis's cost. "
    "Give beta, or Weights(values, training) with the training of the weights that they came from."
)
Policies: TypeAlias = str | Policy | Sequence[str | Policy] | Mapping[str, str | Policy]


def make_policy(
    name: str,
    instance: Instance | str,
    *,
    weights: WeightsSource = "table3",
    beta: float | None = None,
    solver: str = "fast",
    time_limit: float = TIME_LIMIT,
    discount: float | None = None,
    extend: Extension | None = None,
    dear: float | None = None,
    margin: float | None = None,
    cheap: float | None = None,
    same_day_cost: float = 0.0,
) -> Policy:
    """The policy of this name for an instance.

    weights, beta: for `lookahead`. beta defaults to the one used in training.
    discount: for `rolling` and `anticipatory`: how much spillage counts for each open day that it lies ahead.
    solver, time_limit: as in `best_decision`.
    extend: for a policy that optimises: a function (model, state) that changes each day's Pyomo model.
    dear: the price of a vial from which a medication is watched: 1000 for `by-hand`, and 300 for `day-ahead`.
    margin: for those two: the share of a dose that adding it must cut from the leftover, for each day that it is early.
        By default that is the dose's own chance of cancellation per night.
    cheap: for `day-ahead`: the value in euros under which a dose is made on the open day before its appointment.
        By default that is 1000.
    same_day_cost: for `risk-aware`, `rolling` and `anticipatory`: the euros that it counts for each dose that is made
        on the day of its appointment. They steer the choice, and are not booked.

    >>> from pharmlib import State
    >>> state = State.of("toy", [("5", 215, 0), ("5", 235, 1)])
    >>> make_policy("rolling", "toy").schedule(state).tolist()
    [0, 0]
    >>> def nothing_early(model, state):
    ...     model.a[1, 0].fix(0)
    >>> make_policy("rolling", "toy", extend=nothing_early).schedule(state).tolist()
    [0, 1]
    """
    instance = as_instance(instance)
    check_choice("policy", name, POLICIES)
    how = Solver(solver, time_limit, extend)
    if extend is not None:
        check_choice("policy with a model to extend", name, (*OPTIMISING, *SEVERAL_DAYS))
    if discount is not None:
        check_choice("policy with a discount", name, SEVERAL_DAYS)
        check_number("discount", discount, 0, 1)
    check_number("same_day_cost", same_day_cost, 0, 10**9)
    for option, value in {
        "same_day_cost": same_day_cost or None,
        "dear": dear,
        "cheap": cheap,
        "margin": margin,
    }.items():
        if value is not None:
            check_choice(f"policy with {option}", name, POLICIES_BY_OPTION[option])
            check_number(option, value)
    if name != "lookahead":
        _warn_of_unused_weights(weights, beta)
    own: dict[str, Any] = {"same_day_cost": float(same_day_cost)}
    if discount is not None:
        own["discount"] = float(discount)
    if name == "rolling":
        return Rolling(solver=how, **own)
    if name == "anticipatory":
        made_for = MadeFor(instance, "forecast", facts_of_forecast)
        return Anticipatory(solver=how, made_for=made_for, demand=demand_of(instance), **own)
    if name in DEAR:
        return _pocket_rule(name, instance, how, dear, margin, cheap)
    if name == "lookahead":
        return _lookahead(instance, how, weights, beta)
    return OneDayPolicy(Rule(ONE_DAY_POLICIES.index(name), **own), how)


def _pocket_rule(
    name: str, instance: Instance, how: Solver, dear: float | None, margin: float | None, cheap: float | None
) -> Policy:
    dear = DEAR[name] if dear is None else dear
    rule = Rule(
        ONE_DAY_POLICIES.index(name),
        vials=watched_vials(instance, dear),
        margin=OWN_RISK if margin is None else float(margin),
        prices=instance.catalogue.medications["price"].copy(),
        cheap=float(CHEAP if cheap is None else cheap),
    )
    facts_of = facts_of_day_ahead if name == "day-ahead" else facts_of_watch_list
    return OneDayPolicy(rule, how, MadeFor(instance, "watch list", partial(facts_of, dear=dear)))


def _lookahead(instance: Instance, how: Solver, weights: WeightsSource, beta: float | None) -> Policy:
    is_bare = as_series(weights) is not None
    weights = load_weights(weights)
    if is_bare and beta is None and not weights.training:
        warn(_BARE_WEIGHTS)
    theta = weights.theta(instance)
    if beta is None:
        beta = weights.training.get("beta", DEFAULT_BETA)
    check_number("beta", beta, 0, 1)
    rule = Rule(Kind.LOOKAHEAD.value, theta, float(beta), avoidable=weights.counts_early_loss)
    return OneDayPolicy(rule, how, MadeFor(instance, "weights", facts_of_weights))


def as_policy(policy: Any, instance: Instance) -> Policy:
    """What every public function makes of its `policy` argument."""
    if isinstance(policy, str):
        return make_policy(policy, instance)
    if not callable(policy):
        raise InputError(f"A policy must be a name or a function of the state, not {policy!r:.60}.")
    return policy


def our_name(policy: object) -> str:
    """The name among POLICIES, or "" for a function of the user's own, whatever that is called."""
    if isinstance(policy, OneDayPolicy | Rolling):
        return policy.__name__
    return policy if isinstance(policy, str) else ""


def looks_at_risk(policy: Policy) -> bool:
    """Whether its choice may depend on the chance of cancellation that it sees."""
    if not isinstance(policy, OneDayPolicy):
        return True
    return policy.__name__ in OPTIMISING or policy.rule.margin == OWN_RISK


def options_for(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given, and that the policy of this name uses."""
    return {
        option: given[option]
        for option in POLICIES_BY_OPTION
        if name in POLICIES_BY_OPTION[option] and given.get(option) is not None
    }


def unreached_options(policies: Collection[str | Policy]) -> list[str]:
    """The options that reach none of these policies. One that is already made keeps its own."""
    return [option for option, users in POLICIES_BY_OPTION.items() if not any(each in users for each in policies)]


def no_effect(option: str) -> str:
    return f"{option} has no effect here: it is for {listed(POLICIES_BY_OPTION[option])}."


def same_day_cost_of(policy: str | Policy) -> float:
    return policy.same_day_cost if isinstance(policy, OneDayPolicy | Rolling) else 0.0


def checked_once(policy: Policy, instance: Instance) -> Policy:
    """Warn if this instance differs from the policy's own. Returns a copy that does not look again every day."""
    if not isinstance(policy, OneDayPolicy | Anticipatory) or policy.made_for is None:
        return policy
    policy.made_for.compare(instance, policy.__name__)
    return replace(policy, made_for=None)


def made_policies(
    policies: Mapping[str, str | Policy],
    instance: Instance,
    weights: WeightsSource,
    beta: float | None,
    solver: str,
    time_limit: float,
    **options: float | None,
) -> dict[str, Policy]:
    """The policies with each name made into a callable. Warns of unused options, and of policies that do not fit."""
    if "lookahead" not in policies.values():
        _warn_of_unused_weights(weights, beta)
    for option in unreached_options(policies.values()):
        if options.get(option) is not None:
            check_number(option, options[option])
            warn(f"{no_effect(option)} It reaches only a policy that is given by its name.")
    if all(map(callable, policies.values())) and (solver, time_limit) != ("fast", TIME_LIMIT):
        warn("solver and time_limit have no effect on a policy that is already made. Give them to make_policy.")
    made = {}
    for label, policy in policies.items():
        if not callable(policy):
            own = {"weights": weights, "beta": beta} if policy == "lookahead" else options_for(policy, options)
            policy = make_policy(policy, instance, solver=solver, time_limit=time_limit, **own)
        made[label] = checked_once(policy, instance)
    return made


def _warn_of_unused_weights(weights: WeightsSource, beta: float | None) -> None:
    if not (isinstance(weights, str) and weights == "table3" and beta is None):
        warn("weights and beta have no effect here: they are for the policy named lookahead.")


def remark_on_expensive(instance: Instance, policies: Iterable[object], remark: Callable[[str], None]) -> None:
    """ZGT's rules need a list of expensive medications. The guess from the price holds only for amounts in mg."""
    if not any(our_name(policy).startswith("zgt") for policy in policies):
        return
    stated = instance.medications.reindex(columns=["medication", "expensive", "unit"]).groupby("medication").first()
    guessed = instance.table["expensive"][stated["expensive"].isna() & (stated["unit"] != "mg")]
    if not any(set(guessed.items()) <= known for known in _thesis_lists()):
        expensive = listed(guessed.index[guessed]) or "none"
        remark(
            f"ZGT's rules take a price of {EXPENSIVE_PRICE:g} or more per unit as expensive, which is meant for mg. "
            f"That gives: {expensive}. To settle it, fill in the medications' column expensive."
        )


@cache
def _thesis_lists() -> list[set[tuple[str, bool]]]:
    return [set(as_instance(name).table["expensive"].items()) for name in ("toy", "zgt")]


def labelled(policies: Policies) -> Mapping[str, str | Policy]:
    """Policies by label. A name is its own label, and a function's is its name. Text may hold names between commas."""
    if isinstance(policies, str):
        policies = policies.split(",")
    elif callable(policies):
        policies = [policies]
    if not isinstance(policies, Mapping):
        policies = _by_name(policies)
    if not policies:
        raise InputError("Name at least one policy.")
    return policies


def _by_name(policies: Sequence[str | Policy]) -> dict[str, str | Policy]:
    by_label: dict[str, str | Policy] = {}
    for each in policies:
        policy = each if callable(each) else str(each).strip()
        name = policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__).strip("<>")
        label = name
        number = 1
        while by_label.get(label, policy) != policy:  # Two functions can have one name.
            number += 1
            label = f"{name} {number}"
        by_label[label] = policy
    return by_label
