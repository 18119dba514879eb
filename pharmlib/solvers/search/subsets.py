"""One medication's exact problem: which optional doses to add, given a price for each and the cost of the vials.

Both searches take `items` sorted by price, and fill `best[k]`: the cheapest subset of at most k items. The last
entry of `best` takes subsets of any size, so a `best` of length 1 asks only for the overall optimum.
"""

import numpy as np

from pharmlib.basics.compiler import allocating, inlined, kernel
from pharmlib.model.vials import OnHand, cheapest_supply

SHORT_QUEUE = 16
MAX_LABELS = 12_000_000
TOO_HARD = -1  # in place of a number of doses
_LABEL = np.dtype([("total", "i8"), ("spent", "f8"), ("doses", "i4"), ("link", "i4")], align=True)
_PRIME = 2**31 - 1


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
    Returns TOO_HARD if there are too many labels.
    """
    links = [(np.int32(0), np.int32(0))]
    total = required
    spent = 0.0
    for t in range(len(items)):  # The k cheapest items give a first bound for each k.
        total += items[t]["dose"]
        spent += items[t]["price"]
        links.append((np.int32(t), np.int32(t)))
        _improve(best, t + 1, spent + cheapest_supply(medication, premiums, on_hand, total)[0], t + 1)

    # Beyond this total, one more vial of the base size leaves the cost of supply the same.
    periodic = on_hand.held + medication["length"] * medication["step"]
    limits = np.empty(len(best), np.float64)
    labels = np.empty(1, _LABEL)
    _write(labels[0], required, 0.0, 0, 0)
    for t in range(len(items)):
        if len(labels) > MAX_LABELS or len(links) > 8 * MAX_LABELS:
            return TOO_HARD
        _spending_limits(items[t:], best, limits)
        promising = labels[: _keep_promising(labels, limits)]
        labels = np.empty(2 * len(promising), _LABEL)
        positions = np.full(2 * len(labels) + 1, -1, np.int32)  # a hash table, many times quicker than a dict
        count = len(promising)
        for at in range(count):
            labels[at] = promising[at]
            positions[_slot(positions, labels, labels[at]["total"], labels[at]["doses"])] = at
        for label in promising:
            total = label["total"] + items[t]["dose"]
            if total > periodic:
                total = periodic - (periodic - total) % medication["vial"]
            spent = label["spent"] + items[t]["price"]
            k = min(label["doses"] + 1, len(best) - 1)
            slot = _slot(positions, labels, total, k)
            if positions[slot] < 0:
                positions[slot] = count
                count += 1
            elif spent >= labels[positions[slot]]["spent"]:
                continue
            _write(labels[positions[slot]], total, spent, k, len(links))
            _improve(best, k, spent + cheapest_supply(medication, premiums, on_hand, total)[0], len(links))
            links.append((np.int32(t), label["link"]))
        labels = labels[:count]

    chosen = 0
    link = best[doses]["subset"]
    while link:
        last, link = links[link]
        make[items[last]["request"]] = True
        chosen += 1
    return chosen


@inlined
def _write(label: np.void, total: int, spent: float, doses: int, link: int) -> None:
    label["total"] = total
    label["spent"] = spent
    label["doses"] = doses
    label["link"] = link


@kernel
def _keep_promising(labels: np.ndarray, limits: np.ndarray) -> int:
    """Move the labels that have spent less than their limit to the front, and return how many those are."""
    count = 0
    for at in range(len(labels)):
        if labels[at]["spent"] < limits[labels[at]["doses"]]:
            labels[count] = labels[at]
            count += 1
    return count


@inlined
def _slot(positions: np.ndarray, labels: np.ndarray, total: int, doses: int) -> int:
    """Where the hash table has the label of this total and number of doses, or else has room for it."""
    slot = (total % _PRIME * 48_271 + int(doses) * 1_000_003) % _PRIME % len(positions)
    while positions[slot] >= 0:
        label = labels[positions[slot]]
        if label["total"] == total and label["doses"] == doses:
            break
        slot = (slot + 1) % len(positions)
    return slot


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
