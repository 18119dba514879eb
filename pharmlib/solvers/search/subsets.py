"""One medication's exact problem: which optional doses to add, given a price for each and the cost of the vials.

Both searches take `items` sorted by price, and fill `best[k]`: the cheapest subset of at most k items. The last
entry of `best` takes subsets of any size, so a `best` of length 1 asks only for the overall optimum.
"""

import numpy as np

from pharmlib.basics.compiler import allocating, inlined, kernel
from pharmlib.basics.errors import InputError
from pharmlib.model.vials import OnHand, cheapest_supply

SHORT_QUEUE = 16
MAX_LABELS = 12_000_000
_TOO_HARD = "One medication has too many combinations of doses to plan exactly. Round its doses to fewer decimals."


@inlined
def best_subset(
    medication: np.void,
    premiums: np.ndarray,
    on_hand: OnHand,
    required: int,
    items: np.ndarray,
    best: np.ndarray,
    doses: int,
    make: np.ndarray,
) -> int:
    """Fill `best`, given the `required` total dose. Mark the subset of best[doses] in `make`, and return its length."""
    alone = cheapest_supply(medication, premiums, on_hand, required)[0]
    for k in range(len(best)):
        best[k]["cost"] = alone
        best[k]["subset"] = 0
    if len(items) > SHORT_QUEUE:
        return _dynamic_programme(medication, premiums, on_hand, required, items, best, doses, make)
    _branch_and_bound(medication, premiums, on_hand, required, items, best)
    chosen = 0
    for t in range(len(items)):
        taken = (best[doses]["subset"] >> t) & 1
        make[items[t]["request"]] = taken
        chosen += taken
    return chosen


@inlined
def _improve(best: np.ndarray, doses: int, cost: float, subset: int) -> None:
    """Record a subset wherever it is the cheapest so far."""
    for k in range(min(doses, len(best) - 1), len(best)):
        if cost >= best[k]["cost"]:
            break
        best[k]["cost"] = cost
        best[k]["subset"] = subset


@kernel
def _branch_and_bound(
    medication: np.void, premiums: np.ndarray, on_hand: OnHand, total: int, items: np.ndarray, best: np.ndarray
) -> None:
    """Depth-first search. A subset is a number whose bit t says whether it has item t."""
    best_case = 0.0
    for t in range(len(items) - 1, -1, -1):
        best_case = min(0.0, best_case) + items[t]["price"]
        items[t]["best_case"] = best_case
    t = depth = subset = 0
    spent = 0.0
    while True:
        # Vials never cost less than nothing, and later items are dearer: if this one cannot help, none can.
        if t < len(items) and spent + items[t]["best_case"] < best[min(depth + 1, len(best) - 1)]["cost"]:
            items[depth]["taken"] = t
            items[depth]["total"] = total
            items[depth]["spent"] = spent
            depth += 1
            total += items[t]["dose"]
            spent += items[t]["price"]
            subset |= 1 << t
            _improve(best, depth, spent + cheapest_supply(medication, premiums, on_hand, total)[0], subset)
        elif depth:
            depth -= 1
            t = items[depth]["taken"]
            total = items[depth]["total"]
            spent = items[depth]["spent"]
            subset ^= 1 << t
        else:
            return
        t += 1


@allocating
def _dynamic_programme(
    medication: np.void,
    premiums: np.ndarray,
    on_hand: OnHand,
    required: int,
    items: np.ndarray,
    best: np.ndarray,
    doses: int,
    make: np.ndarray,
) -> int:
    """Add the items one by one. For each total and number of doses, keep only the cheapest subset: its *label*.

    A subset is a position in `links`, which holds its last item and the subset before that. Position 0 is empty.
    """
    links = [(0, 0)]
    total = required
    spent = 0.0
    for t in range(len(items)):  # The k cheapest items give a first bound for each k.
        total += items[t]["dose"]
        spent += items[t]["price"]
        links.append((t, t))
        _improve(best, t + 1, spent + cheapest_supply(medication, premiums, on_hand, total)[0], t + 1)

    # Beyond this total, one more vial of the base size leaves the cost of supply the same.
    periodic = on_hand.held + medication["length"] * medication["step"]
    limits = np.empty(len(best), np.float64)
    labels = {(required, 0): (0.0, 0)}
    for t in range(len(items)):
        if len(labels) > MAX_LABELS or len(links) > 8 * MAX_LABELS:
            raise InputError(_TOO_HARD)
        _spending_limits(items[t:], best, limits)
        promising = [(key, label) for key, label in labels.items() if label[0] < limits[key[1]]]
        labels = dict(promising)
        for (total, k), (spent, link) in promising:
            total += items[t]["dose"]
            if total > periodic:
                total = periodic - (periodic - total) % medication["vial"]
            spent += items[t]["price"]
            k = min(k + 1, len(best) - 1)
            if (total, k) not in labels or spent < labels[total, k][0]:
                labels[total, k] = (spent, len(links))
                _improve(best, k, spent + cheapest_supply(medication, premiums, on_hand, total)[0], len(links))
                links.append((t, link))

    chosen = 0
    link = best[doses]["subset"]
    while link:
        t, link = links[link]
        make[items[t]["request"]] = True
        chosen += 1
    return chosen


@kernel
def _spending_limits(remaining: np.ndarray, best: np.ndarray, limits: np.ndarray) -> None:
    """A label of k doses that has spent limits[k] or more cannot improve on `best` with the remaining items."""
    for k in range(len(best)):
        limits[k] = -np.inf
        spent = 0.0
        for more in range(len(remaining)):
            spent += remaining[more]["price"]
            limits[k] = max(limits[k], best[min(k + 1 + more, len(best) - 1)]["cost"] - spent)
            if remaining[more]["price"] >= 0:
                break
