"""A small instance solved exactly: every reachable state, chapter 4's transition probabilities, and value iteration."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, compress, product
from typing import Any

import numpy as np

from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.loading.instances import load_instance
from pharmlib.model.costs import TOTALS
from pharmlib.model.demand import arrival_probability, cancellation_probability, demand_of, fill_request
from pharmlib.model.instance import Instance
from pharmlib.model.records import NEVER, OPTIONAL, REQUEST, REQUIRED
from pharmlib.model.state import Policy, State
from pharmlib.policies.named import as_policy

MAX_STATES = 200_000
_FIELDS = ["medication", "dose", "tau", "due", "eta"]
Queue = tuple[tuple[int, int, int, int, float], ...]  # sorted, since the order of arrival changes no cost
Key = tuple[int, Queue]  # weekday and queue


def _key(state: State) -> Key:
    return int(state.day["weekday"]), tuple(sorted(state.queue[_FIELDS].tolist()))


def _state(instance: Instance, key: Key) -> State:
    queue = np.zeros(len(key[1]), REQUEST)
    queue[_FIELDS] = list(key[1])
    queue["keeps"] = NEVER
    queue["id"] = np.arange(len(queue))
    return State._from_kernels(instance, queue, instance.week[key[0] : key[0] + 1], instance.empty_stock())


def _arrivals(instance: Instance, weekday: int, most: int) -> Iterator[tuple[Queue, float]]:
    """Every set of new requests, with its probability."""
    if not demand_of(instance).arrives[weekday]:
        yield (), 1.0
        return
    kinds = _kinds_of_request(instance, weekday)
    _check_size(math.comb(len(kinds) + most, most))
    for size in range(most + 1):
        for queue in combinations_with_replacement(sorted(kinds), size):
            counts = np.bincount([kind[0] for kind in queue], minlength=len(instance.names)).tolist()
            orders = math.prod(map(math.factorial, counts)) / math.prod(map(math.factorial, Counter(queue).values()))
            chance = arrival_probability(instance, counts) * orders * math.prod(kinds[kind] for kind in queue)
            if chance:
                yield queue, chance


def _kinds_of_request(instance: Instance, weekday: int) -> Counter:
    """Every request that can arrive on this weekday, with its chance given its medication."""
    demand = demand_of(instance)
    lead_chances = np.diff(demand.lead_cdf, prepend=0)
    early_chances = {False: 1 - instance.early_share, True: instance.early_share}
    request = np.zeros(1, REQUEST)
    kinds: Counter = Counter()
    for j, shelf_life in enumerate(instance.catalogue.medications["shelf_life"]):
        doses = demand.medications[j]["count"]
        _check_size(len(kinds) + doses)
        for pick, lead, early in product(range(doses), range(len(lead_chances)), early_chances):
            fill_request(request[0], demand, j, shelf_life, weekday, pick, lead, early)
            kinds[request[_FIELDS].item()] += lead_chances[lead] * early_chances[early] / doses
    return +kinds  # without the impossible ones


def _next_states(after: Key, arrivals: list[tuple[Queue, float]]) -> Iterator[tuple[Key, float]]:
    """Each way in which a post-decision state can go through the night and the morning, with its probability."""
    weekday, waiting = after
    for cancelled in product((False, True), repeat=len(waiting)):
        chance = cancellation_probability([request[-1] for request in waiting], cancelled)
        if chance:
            staying = tuple(request for request, gone in zip(waiting, cancelled, strict=True) if not gone)
            for new, arrival_chance in arrivals:
                yield (weekday, tuple(sorted(staying + new))), chance * arrival_chance


def _check_size(states: int) -> None:
    if states > MAX_STATES:
        raise InputError(f"The instance has over {MAX_STATES:,} states. Use fewer doses, arrivals or days of notice.")


class _Outcomes:
    """Costs are cached by the doses made, and next states by the doses left. Without caps, nothing else matters."""

    def __init__(self, instance: Instance, measure: list[str]) -> None:
        self.instance = instance
        self.measure = measure
        self.costs: dict[Key, float] = {}
        self.afters: dict[Key, Key] = {}

    def of(self, key: Key) -> Iterator[tuple[float, Key]]:
        """The cost and the post-decision state of each action in this state."""
        weekday, queue = key
        state = _state(self.instance, key)
        for make in _distinct_actions(state):
            made = weekday, tuple(compress(queue, make))
            left = weekday, tuple(compress(queue, ~make))
            if made not in self.costs or left not in self.afters:
                costs, _, after = state.settle(make)
                self.costs[made] = sum(costs[part] for part in self.measure)
                self.afters[left] = _key(after)
            yield self.costs[made], self.afters[left]


@dataclass(frozen=True, eq=False)
class ExactModel:
    """The whole MDP of an instance with `max_arrivals`. Costs are undiscounted, in euros a week in the long run.

    Build it with `of`. It keeps the `instance`, the `measure` as its parts, the numbered `states` and post-decision
    states (`afters`), and the sparse `transition` matrix from the one to the other. State s has the actions
    first[s]:first[s + 1], each with a `cost` and the post-decision state that it `leads_to`.
    """

    instance: Instance
    states: dict[Key, int] = field(repr=False)
    afters: dict[Key, int] = field(repr=False)
    transition: Any = field(repr=False)
    first: np.ndarray = field(repr=False)
    cost: np.ndarray = field(repr=False)
    leads_to: np.ndarray = field(repr=False)
    measure: list[str]

    @classmethod
    def of(cls, instance: Instance | str, measure: str = "avoidable") -> ExactModel:
        """Explore from an empty Monday. `measure` is a cost part or total; join several with +.

        The `instance` needs a max_arrivals, so that its states are finite.
        """
        from scipy import sparse

        instance = load_instance(instance)
        parts = [part.strip() for part in measure.split("+")]
        for part in parts:
            check_choice("measure", part, dict.fromkeys([*TOTALS, *TOTALS["waste"], "overtime"]))
        check_number("max_arrivals", instance.max_arrivals, 1, whole=True)
        if instance.table["cap_days"].any():
            raise InputError("The exact solution does not cover caps. Set cap_days to 0.")
        if instance.stopped_share:
            raise InputError("The exact solution does not cover stops at the go-ahead. Set stopped_share to 0.")
        arrivals = [list(_arrivals(instance, weekday, instance.max_arrivals or 0)) for weekday in range(7)]
        outcomes = _Outcomes(instance, parts)
        states: dict[Key, int] = {}
        todo: list[Key] = [(0, ())]
        afters = {todo[0]: 0}
        chances: dict[tuple[int, int], float] = defaultdict(float)
        first = [0]
        cost = []
        leads_to = []
        for row, (weekday, waiting) in enumerate(todo):  # The list grows as we go.
            for key, chance in _next_states((weekday, waiting), arrivals[weekday]):
                if key not in states:
                    _check_size(len(states) + 1)
                    states[key] = len(states)
                    for own_cost, after_key in outcomes.of(key):
                        if after_key not in afters:
                            afters[after_key] = len(todo)
                            todo.append(after_key)
                        cost.append(own_cost)
                        leads_to.append(afters[after_key])
                    first.append(len(cost))
                chances[row, states[key]] += chance
        transition = sparse.csr_array((list(chances.values()), tuple(np.array(list(chances)).T)))
        return cls(instance, states, afters, transition, np.array(first), np.array(cost), np.array(leads_to), parts)

    def solve(self) -> tuple[float, Policy]:
        """The lowest possible weekly cost, and a policy that has it."""
        weekly, values = _value_iteration(self.transition, self.first[:-1], self.cost, self.leads_to)

        def optimal(state: State) -> np.ndarray:
            at = self.states[_key(state)]
            actions = slice(self.first[at], self.first[at + 1])
            best = (self.cost[actions] + values[self.leads_to[actions]]).round(6).argmin()
            return list(_distinct_actions(state))[best]

        return weekly, optimal

    def evaluate(self, policy: Policy | str) -> float:
        """A policy's weekly cost. It meets each queue in one fixed order, whatever the order of arrival was."""
        decide = as_policy(policy, self.instance)
        keys = list(self.states)
        reached = {0: 0}  # the post-decision states that this policy reaches, numbered anew
        todo = [0]
        outcomes: dict[int, tuple[float, int]] = {}  # by state: the cost, and the post-decision state
        rows = self.transition.indptr
        for row in todo:  # The list grows as we go.
            for at in self.transition.indices[rows[row] : rows[row + 1]].tolist():
                if at not in outcomes:
                    state = _state(self.instance, keys[at])
                    costs, _, after = state.settle(decide(state))
                    leads_to = self.afters[_key(after)]
                    if leads_to not in reached:
                        reached[leads_to] = len(todo)
                        todo.append(leads_to)
                    outcomes[at] = sum(costs[part] for part in self.measure), reached[leads_to]
        cost, successors = map(np.array, zip(*outcomes.values(), strict=True))
        return _value_iteration(self.transition[todo][:, list(outcomes)], np.arange(len(cost)), cost, successors)[0]


def _value_iteration(
    transition: Any, first: np.ndarray, cost: np.ndarray, leads_to: np.ndarray
) -> tuple[float, np.ndarray]:
    """Relative value iteration, a week at a time. Returns the weekly cost and the post-decision values."""
    values = np.zeros(transition.shape[0])
    for _ in range(10_000):
        before = values
        for _ in range(7):
            values = transition @ np.minimum.reduceat(cost + values[leads_to], first)
        gain = values - before  # The true weekly cost lies between the least and the largest of these.
        if np.ptp(gain) <= 1e-10 * (1 + gain.max()):
            return float(gain.mean()), values
        values -= values[0]
    raise RuntimeError("Value iteration did not converge.")


def _distinct_actions(state: State) -> Iterator[np.ndarray]:
    """`State.actions`, but once only for requests that are alike, and in an order that depends on the key alone."""
    permissions = state.permissions
    alike = defaultdict(list)
    for i, request in enumerate(state.queue[_FIELDS].tolist()):
        if permissions[i] == OPTIONAL:
            alike[request].append(i)
    groups = [alike[request] for request in sorted(alike)]
    for counts in product(*(range(len(group) + 1) for group in groups)):
        make = permissions == REQUIRED
        make[[i for group, count in zip(groups, counts, strict=True) for i in group[:count]]] = True
        yield make
