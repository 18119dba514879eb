"""Chapters 4 to 6 of J. Slager, "Scheduling the production of perishable patient-specific medication" (2022).

The order, the letters and the equation numbers are the thesis's. This file needs only numpy, pandas, pyomo and highspy,
so a copy of it runs anywhere. The rest of pharmlib does the same much faster, and tests hold it to this file.

`medications` is a table like the thesis's Table 2, such as pd.read_csv("table2_toy.csv"). Here it has one made-up row:

>>> drug = dict(medication="a", vial_size=30, price_per_unit=10, shelf_life_days=4, disposal_probability=0.01)
>>> medications = pd.DataFrame([drug]).assign(min_dose=20, max_dose=80, arrival_fraction=1)
>>> patients = sample_patients(medications, days=14, arrival_rate=3, seed=1)
>>> now, best = (run(medications, patients, policy, days=14, capacity=16) for policy in (zgt, myopic))
>>> bool(best["spillage"].sum() < now["spillage"].sum())
True
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
import pyomo.environ as pyo

T = 4  # the horizon: no dose is made more days ahead than this
CLOSE_DEADLINE = 3  # ς: the last deadline that has a basis function
EXPENSIVE = 3.0  # euros per unit. ZGT's list of expensive medication is not published, and this gives the toy's.
Table: TypeAlias = pd.DataFrame


# Chapter 4: the model


class Pharmacy(NamedTuple):
    """The parameters. Medication j is row j of the medication table, counted from 0."""

    names: list[str]
    M: np.ndarray  # the size of a vial
    P: np.ndarray  # the price of a unit
    shelf_life: np.ndarray  # l: how many days ahead a dose may be made, which is at most T
    expensive: np.ndarray  # whether it is on ZGT's list
    u: list[float]  # the capacity, by weekday
    penalty: float  # for each dose beyond the capacity
    calendar: str  # "workdays", or "literal" if appointments fall on weekends too

    @classmethod
    def of(cls, medications: Table, capacity: int | None, penalty: float = 1000, calendar: str = "workdays") -> Self:
        """`capacity` holds from Monday to Friday, and None is no limit."""
        if medications["medication"].duplicated().any() or np.any(medications.get("cap_days", 0) > 0):
            raise ValueError("The thesis has one vial size per medication, and no caps. Use pharmlib.simulate.")
        _check_choice("calendar", calendar, "workdays", "literal")
        by_price = medications["price_per_unit"] >= EXPENSIVE
        return cls(
            names=[str(name) for name in medications["medication"]],
            M=medications["vial_size"].to_numpy(float),
            P=medications["price_per_unit"].to_numpy(float),
            shelf_life=np.minimum(medications["shelf_life_days"].to_numpy(), T),
            expensive=medications.get("expensive", by_price).astype("boolean").fillna(by_price).to_numpy(bool),
            u=[np.inf if capacity is None else capacity] * 5 + [0, 0],
            penalty=penalty,
            calendar=calendar,
        )


class State(NamedTuple):
    """S = {y, m, τ, η, ψ}. Each vector has an entry for each open request i, and so has an action a: True makes it."""

    y: np.ndarray  # the medication
    m: np.ndarray  # the dose
    tau: np.ndarray  # the days until the appointment
    eta: np.ndarray  # the chance of cancellation in a night
    psi: int  # the weekday, from 0 for Monday
    patient: np.ndarray  # the request's row in the table of patients


NOBODY = State(np.zeros(0, int), np.zeros(0), np.zeros(0, int), np.zeros(0), psi=0, patient=np.zeros(0, int))
Policy = Callable[[State, Pharmacy], np.ndarray]


def sample_patients(medications: Table, days: int, arrival_rate: float, seed: int,
                    risk_by_lead: tuple[float, ...] = (1,), calendar: str = "workdays") -> Table:
    """A row per request. n arrive on a weekday with P(X = n) = e^-λ λ^n / n!, which is (1).

    Day 0 is a Monday. `cancelled` is the day after which a request is cancelled, if it is. All is drawn in advance, so
    that every policy can meet the same patients. In the ZGT case, η grows by a `risk_by_lead` of (1, 1.25, 1.5).
    """
    _check_choice("calendar", calendar, "workdays", "literal")
    rng = np.random.default_rng(seed)
    types = medications.to_dict("records")
    p = medications["arrival_fraction"].to_numpy() / medications["arrival_fraction"].sum()
    rows = []
    for day in range(days):
        n = rng.poisson(arrival_rate) if day % 7 < 5 else 0  # (1)
        for j in rng.choice(len(types), size=n, p=p):
            limits = np.array([types[j]["min_dose"], types[j]["max_dose"]])  # A dose has as many decimals as these.
            step = next((each for each in (1, 0.1, 0.01, 0.001) if not leftover(limits, each).any()), 0.0001)
            m = round(step * rng.integers(round(limits[0] / step), round(limits[1] / step), endpoint=True), 4)
            lead = int(rng.integers(T))
            weekends = (day % 7 + lead) // 5 if calendar == "workdays" else 0
            appointment = day + lead + 2 * weekends
            eta = types[j]["disposal_probability"] * risk_by_lead[min(lead, len(risk_by_lead) - 1)]
            cancelled = next((night for night in range(day, appointment + 1) if rng.random() < eta), np.nan)
            rows.append((types[j]["medication"], m, day, appointment, eta, cancelled))
    columns = ["medication", "dose", "ordered", "appointment", "disposal_probability", "cancelled"]
    return pd.DataFrame(rows, columns=columns)


def leftover(total: Any, M: Any) -> Any:
    """b = -total mod M, which is (7): what is left in the last vial.

    In floating point, 0.1 + 0.2 is a hair more than 0.3. Without the rounding, that hair would open another vial.
    """
    return np.round(-total % M, 6) % M


def costs(S: State, a: np.ndarray, pharmacy: Pharmacy) -> dict[str, float]:
    """C1 = Σ_j P_j b_j, C2 = Σ_i a_i η_i R_i, and the penalty for the z doses beyond capacity."""
    total = np.bincount(S.y, weights=a * S.m, minlength=len(pharmacy.names))
    b = leftover(total, pharmacy.M)
    R = S.m * pharmacy.P[S.y]
    z = max(0, a.sum() - pharmacy.u[S.psi])
    return {"spillage": (pharmacy.P * b).sum(), "disposal": (a * S.eta * R).sum(), "overtime": pharmacy.penalty * z}


# Chapter 5: approximate dynamic programming


def information(patients: Table, pharmacy: Pharmacy, days: int) -> Iterator[tuple[np.ndarray, State]]:
    """W, for each morning: the patients who cancelled last night, and the requests that arrive."""
    y = np.array([pharmacy.names.index(str(name)) for name in patients["medication"]], int)
    m = patients["dose"].to_numpy(float)
    ordered = patients["ordered"].to_numpy(int)
    tau = patients["appointment"].to_numpy(int) - ordered
    eta = patients["disposal_probability"].to_numpy(float)
    cancelled = patients["cancelled"].to_numpy(float, na_value=np.nan)
    for day in range(days):
        new = np.flatnonzero(ordered == day)
        yield np.flatnonzero(cancelled == day - 1), State(y[new], m[new], tau[new], eta[new], day % 7, new)


def transition(Sa: State, W: tuple[np.ndarray, State]) -> State:
    """S' = S^M(S, a, W), which is (2). It takes S and a as the post-decision state S^a that they lead to."""
    cancelled, new = W
    stays = ~np.isin(Sa.patient, cancelled)
    return State(
        y=np.append(Sa.y[stays], new.y),
        m=np.append(Sa.m[stays], new.m),
        tau=np.append(Sa.tau[stays], new.tau),
        eta=np.append(Sa.eta[stays], new.eta),
        psi=Sa.psi,
        patient=np.append(Sa.patient[stays], new.patient),
    )


def post_decision(S: State, a: np.ndarray) -> State:
    """S^a = S^{M,a}(S, a), which is (3): the requests that are made leave, and a day passes."""
    return State(
        y=S.y[~a],  # (12)
        m=S.m[~a],  # (13)
        eta=S.eta[~a],  # (14)
        tau=S.tau[~a] - 1,  # (15)
        psi=(S.psi + 1) % 7,  # (16)
        patient=S.patient[~a],
    )


def basis(Sa: State, pharmacy: Pharmacy) -> dict[str, Any]:
    """φ(S^a): the basis functions of Table 1, by name. A new one is one more line here.

    It must be a sum over the waiting requests, so that the MIP stays linear. Write the sum, or the vector of its terms.
    """
    phi: dict[str, Any] = {"constant": 1}
    phi |= {f"requests_{name}": Sa.y == j for j, name in enumerate(pharmacy.names)}
    phi |= {f"dose_{name}": Sa.m * (Sa.y == j) for j, name in enumerate(pharmacy.names)}
    phi |= {f"deadline_{tau}": Sa.tau == tau for tau in range(CLOSE_DEADLINE + 1)}
    phi["weekday"] = Sa.psi
    return phi


def _value_of_waiting(S: State, pharmacy: Pharmacy, theta: dict[str, float], basis: Callable) -> np.ndarray:
    """What each request adds to V(S^a) if it waits. To find what it adds to a number, we let it wait alone."""

    def phi(waits: np.ndarray) -> dict[str, Any]:
        return basis(post_decision(S, ~waits), pharmacy)

    n = len(S.y)
    if_all_wait, if_none_waits = phi(np.ones(n, bool)), phi(np.zeros(n, bool))
    adds = {f: terms for f, terms in if_all_wait.items() if f not in ("constant", "weekday")}
    for f in [f for f in adds if np.shape(adds[f]) != (n,)]:
        adds[f] = np.array([np.sum(phi(alone)[f]) for alone in np.eye(n, dtype=bool)], float) - np.sum(if_none_waits[f])
    _check_basis(theta, adds, if_none_waits, phi(S.tau > 0), S.tau > 0)
    return sum((theta.get(f, 0) * terms for f, terms in adds.items()), start=np.zeros(n))


def daily_mip(S: State, pharmacy: Pharmacy, future: np.ndarray) -> pyo.ConcreteModel:
    """min C(S, a) + penalty z + β Σ_f θ_f φ_f(S^a), which is (5), subject to (6) to (11).

    `future[i]` is what request i adds to the last term if it waits. No action changes the rest of that term.
    """
    y, m, tau, eta = S.y, S.m, S.tau, S.eta
    M, P = pharmacy.M, pharmacy.P
    R = m * P[y]
    u = min(pharmacy.u[S.psi], len(y))  # Pyomo needs a finite number.

    model = pyo.ConcreteModel()
    model.I = pyo.Set(initialize=range(len(y)))
    model.J = pyo.Set(initialize=np.unique(y).tolist())
    model.a = pyo.Var(model.I, domain=pyo.Binary)  # (10)
    model.z = pyo.Var(domain=pyo.NonNegativeReals)  # (11)
    model.n = pyo.Var(model.J, domain=pyo.NonNegativeIntegers)  # the vials to open
    model.b = pyo.Var(model.J, bounds={j: (0, M[j]) for j in model.J})  # The upper bound speeds the solver up.

    spillage = sum(P[j] * model.b[j] for j in model.J)
    disposal = sum(eta[i] * R[i] * model.a[i] for i in model.I)
    value = sum(future[i] * (1 - model.a[i]) for i in model.I)
    model.cost = pyo.Objective(expr=spillage + disposal + pharmacy.penalty * model.z + value)  # (5)

    @model.Constraint()
    def within_capacity(model: pyo.ConcreteModel) -> pyo.Expression:  # (6)
        return sum(model.a[i] for i in model.I) - u <= model.z

    @model.Constraint(model.J)
    def material(model: pyo.ConcreteModel, j: int) -> pyo.Expression:  # (7), with whole vials in place of the modulo
        return model.b[j] == M[j] * model.n[j] - sum(m[i] * model.a[i] for i in model.I if y[i] == j)

    for i in model.I:
        if tau[i] > pharmacy.shelf_life[y[i]]:
            model.a[i].fix(0)  # (8)
        if tau[i] == 0:
            model.a[i].fix(1)  # (9)
    return model


def decide(S: State, pharmacy: Pharmacy, future: np.ndarray, mip: Callable = daily_mip) -> np.ndarray:
    """The action that solves the MIP, by HiGHS."""
    model = mip(S, pharmacy, future)
    model.cost.expr += 1e-6 * sum(model.a.values())  # Among equal optima, make the fewest doses.
    _solve(model)
    return np.array([model.a[i].value > 0.5 for i in model.I], bool)


def lookahead(S: State, pharmacy: Pharmacy, theta: dict[str, float], beta: float = 0.95,
              basis: Callable = basis, decide: Callable = decide) -> np.ndarray:
    """argmin_a C(S, a) + β V(S^a), which is (4), with V = Σ_f θ_f φ_f. For `run`, give θ by functools.partial."""
    return decide(S, pharmacy, beta * _value_of_waiting(S, pharmacy, theta, basis))


def train(medications: Table, patients: Table, iterations: int, capacity: int | None, penalty: float = 1000,
          beta: float = 0.95, delta: float = 0.6, update: str = "printed",
          basis: Callable = basis, decide: Callable = decide, history: list | None = None) -> dict[str, float]:
    """Algorithm 1: each iteration k is one day, and observes v = min_a C(S, a) + β V(S^a). Returns θ by name.

    As "printed", v is fitted to the state after today's decision. The usual method takes the "previous" day's.
    If `history` is a list, it gets θ after each iteration. pd.DataFrame(history).plot() is then Figure 1.
    """
    _check_choice("update", update, "printed", "previous")
    _check_patients(patients, iterations)
    pharmacy = Pharmacy.of(medications, capacity, penalty)

    def phi(Sa: State) -> np.ndarray:
        return np.array([np.asarray(each).sum() for each in basis(Sa, pharmacy).values()], float)

    Sa = NOBODY
    names = list(basis(Sa, pharmacy))
    theta = np.zeros(len(names))
    B = 1e-6 * np.eye(len(names))
    today = phi(Sa)
    for k, W in enumerate(information(patients, pharmacy, iterations), start=1):
        S = transition(Sa, W)
        a = _checked(k - 1, lookahead, S, pharmacy, dict(zip(names, theta, strict=True)), beta, basis, decide)
        Sa = post_decision(S, a)
        yesterday, today = today, phi(Sa)
        v = sum(costs(S, a, pharmacy).values()) + beta * theta @ today
        theta, B = least_squares(theta, B, today if update == "printed" else yesterday, v, nu=1 - delta / k)
        if history is not None:
            history.append(dict(zip(names, theta.tolist(), strict=True)))
    return dict(zip(names, theta.tolist(), strict=True))


def least_squares(theta: np.ndarray, B: np.ndarray, phi: np.ndarray, v: float, nu: float) -> tuple[np.ndarray, ...]:
    """Algorithm 2: θ - H φ ε and the next B, after observing the value v. Older observations fade by ν."""
    error = theta @ phi - v  # step 1
    gamma = nu + phi @ B @ phi  # step 2
    next_B = (B - np.outer(B @ phi, B @ phi) / gamma) / nu  # B is symmetric, and this form keeps it so.
    H = B / gamma  # step 3
    return theta - H @ phi * error, next_B  # step 4


# Chapter 6: the policies that are compared, and a run


def myopic(S: State, pharmacy: Pharmacy, mip: Callable = daily_mip) -> np.ndarray:
    """(5) with β = 0: the lowest cost today."""
    return decide(S, pharmacy, np.zeros(len(S.y)), mip)


def zgt(S: State, pharmacy: Pharmacy) -> np.ndarray:
    """ZGT's practice (section 6.1.3): expensive medication on the day, and the rest a day ahead if it keeps."""
    a_day_ahead = 3 if S.psi == 4 and pharmacy.calendar == "workdays" else 1  # Friday comes before Monday.
    ahead = _may_choose(S, pharmacy) & (S.tau <= a_day_ahead) & ~pharmacy.expensive[S.y]
    return (S.tau == 0) | ahead


def zgt_new_rule(S: State, pharmacy: Pharmacy) -> np.ndarray:
    """`zgt`, and then for each medication the first other request that lowers its spillage (section 7.1)."""
    a = zgt(S, pharmacy)
    others = _may_choose(S, pharmacy) & ~a
    for j, M in enumerate(pharmacy.M):
        total = S.m[a & (S.y == j)].sum()
        for i in np.flatnonzero(others & (S.y == j)):
            if leftover(total + S.m[i], M) < leftover(total, M):
                a[i] = True
                break
    return a


def _may_choose(S: State, pharmacy: Pharmacy) -> np.ndarray:
    """The doses that keep, on a day with appointments. So under "literal", ZGT's rules work ahead at weekends too."""
    has_appointments = S.psi < 5 or pharmacy.calendar == "literal"
    return has_appointments & (S.tau <= pharmacy.shelf_life[S.y])


def run(medications: Table, patients: Table, policy: Policy, days: int, capacity: int | None,
        penalty: float = 1000, calendar: str = "workdays") -> Table:
    """Each day's spillage, disposal and overtime in euros, from a Monday on which nobody is waiting."""
    pharmacy = Pharmacy.of(medications, capacity, penalty, calendar)
    _check_patients(patients, days, calendar)
    Sa = NOBODY
    rows = []
    for day, W in enumerate(information(patients, pharmacy, days)):
        S = transition(Sa, W)
        a = _checked(day, policy, S, pharmacy)
        rows.append(costs(S, a, pharmacy))
        Sa = post_decision(S, a)
    return pd.DataFrame(rows, dtype=float).rename_axis("day")


def for_simulate(policy: Policy, instance: Any) -> Callable:
    """A policy of this file as one for pharmlib.simulate. An edited `transition` or `costs` does not count there."""
    instance._check_is_plain(T)
    pharmacy = Pharmacy.of(instance.medications, instance.capacity, instance.penalty, instance.calendar)

    def thesis(state: Any) -> np.ndarray:
        if (state.queue["due"] < state.tau).any():
            raise ValueError("The thesis has no dose that is due before its day, as an early one or on a closed day.")
        S = State(state.medication, state.dose, state.tau, state.eta, int(state.day["weekday"]), state.queue["id"])
        return policy(S, pharmacy._replace(u=[int(state.day["capacity"])] * 7))

    return thesis


# Checks. These are no part of the model: they catch the slips that would change a number in silence.


def _check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(choices)}, not {value!r}.")


def _check_patients(patients: Table, days: int, calendar: str | None = None) -> None:
    if np.any(patients.get("early", False)):
        raise ValueError("The thesis has no dose that is needed before the day of its appointment.")
    if days > (last := patients["appointment"].max()) + 7:
        warnings.warn(f"The patients end on day {last}, so the rest of the {days} days are empty.", stacklevel=3)
    if calendar and (patients["appointment"] % 7 >= 5).any() != (calendar == "literal"):
        warnings.warn(f"The patients seem to be of another calendar than {calendar!r}. Give run theirs.", stacklevel=3)


def _check_basis(theta: dict, adds: dict, if_none_waits: dict, if_some_wait: dict, waits: np.ndarray) -> None:
    for f, phi in if_some_wait.items():
        from_terms = np.asarray(if_none_waits[f]).sum() + (adds[f][waits].sum() if f in adds else 0)
        if not abs(np.asarray(phi).sum() - from_terms) <= 1e-6 * (1 + abs(from_terms)):
            raise ValueError(f"Basis function {f!r} is no sum over the waiting requests, which the linear MIP needs.")
    extra = [f for f, weight in theta.items() if weight and f not in if_some_wait]
    if unmatched := extra + [f for f in adds if f not in theta and adds[f].any()]:
        raise ValueError(f"θ and the basis differ in {', '.join(unmatched)}. Give lookahead the basis of the training.")


def _checked(day: int, policy: Callable, S: State, pharmacy: Pharmacy, *more: Any) -> np.ndarray:
    try:
        a = np.asarray(policy(S, pharmacy, *more), bool)
    except ValueError as error:
        error.args = (f"On day {day}: {error}",)
        raise
    if a[S.tau > pharmacy.shelf_life[S.y]].any() or not a[S.tau == 0].all():
        raise ValueError(f"On day {day} the policy breaks (8) or (9): it makes a dose too early, or not in time.")
    return a


def _solve(model: pyo.ConcreteModel) -> None:
    for part in model.component_objects(active=True):
        if part.ctype.__name__ in ("Disjunct", "Disjunction", "LogicalConstraint"):
            raise ValueError(f"HiGHS ignores model.{part.name}, a {part.ctype.__name__}. Write linear constraints.")
    highs = pyo.SolverFactory("appsi_highs")
    highs.options.update(mip_rel_gap=0, mip_abs_gap=0, mip_feasibility_tolerance=1e-8)  # Its defaults are not exact.
    highs.options["mip_heuristic_run_feasibility_jump"] = False  # It takes longer than so small a MIP.
    if (status := highs.solve(model, load_solutions=False).solver.termination_condition) != "optimal":
        cause = "rule out a dose that is due today" if status == "infeasible" else "leave a variable without a bound"
        raise ValueError(f"The MIP is {status}. Check your edit: constraints may contradict each other, or {cause}.")
    highs.load_vars()
