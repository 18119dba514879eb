"""Vials: the cheapest mix of sizes for an amount, what stays open under a cap, and what is spilled.

Amounts are in grid steps (see `medications.GRID`). A unit is valued at the medication's lowest price, and a
vial's *premium* is what it costs beyond that.
"""

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import inlined
from pharmlib.basics.errors import InputError

MEDICATION = np.dtype(
    [
        ("price", "f8"),  # lowest price per grid step
        ("shelf_life", "i8"),
        ("expensive", "?"),
        ("make_ahead", "?"),  # whether a dose may be made before it is due
        ("cap_days", "i8"),
        ("cap_cost", "f8"),
        ("vial", "i8"),  # the largest size at the lowest price
        ("largest", "i8"),
        ("step", "i8"),  # every mix of sizes is a multiple of this
        ("first", "i8"),  # where this medication's entries start in `Catalogue.premiums`
        ("length", "i8"),  # how many entries it has
    ],
    align=True,
)
MAX_MIXES = 500_000
_SAME_LOSS = 1e-9  # euros. The last bits of a float must not enlarge a capped leftover.

Sizes = tuple[tuple[int, int], ...]  # (size in grid steps, premium in millionths of a euro), smallest first


class OnHand(NamedTuple):
    """One medication's open vials today."""

    held: int
    expiring: int  # the part of `held` that will not last until the next open day
    capped_loss: float  # the share of a leftover capped today that a policy expects to lose; 1 rules a cap out


def base_size(sizes: Sizes) -> int:
    return max(size for size, premium in sizes if premium == 0)


def common_step(sizes: Sizes) -> int:
    return math.gcd(*(size for size, _ in sizes))


@lru_cache(maxsize=4096)
def mix_table(sizes: Sizes) -> tuple[tuple[float, int, int], ...]:
    """For each multiple of the sizes' divisor: (premium, number of vials, one size in it) of the cheapest exact mix.

    The table ends once it repeats, with every further mix an earlier one plus a vial of the base size.
    """
    step = common_step(sizes)
    base = base_size(sizes)
    table: list[tuple[float, int, int]] = [(0.0, 0, 0)]
    repeating = 0
    while len(sizes) > 1 and repeating < sizes[-1][0] // step:
        if len(table) > MAX_MIXES:
            raise InputError("its vial sizes have too fine a common divisor to combine; round them")
        options = {}
        for size, premium in sizes:
            if size // step <= len(table):
                other_premiums, other_vials, _ = table[-(size // step)]
                options[size] = (other_premiums + premium, other_vials + 1, size)
        best = min(options.values(), default=(math.inf, 0, 0))
        repeats = base in options and (best[0] == math.inf or options[base][:2] == best[:2])
        repeating = repeating + 1 if repeats else 0
        table.append(best)
    return tuple(table)


def vial_mix(sizes: Sizes, opened: int) -> Counter[int]:
    """The vials (size: count) that hold exactly `opened`: the cheapest mix, then the fewest vials."""
    table = mix_table(sizes)
    step = common_step(sizes)
    base = base_size(sizes)
    mix = Counter({base: max(0, (opened - len(table) * step) // base + 1)})
    opened -= mix[base] * base
    while opened:
        size = table[opened // step][2]
        mix[size] += 1
        opened -= size
    return +mix


@inlined
def premium_of(medication: np.void, premiums: np.ndarray, opened: int) -> float:
    """The premium of the cheapest mix that holds exactly `opened`, a multiple of the step. Infinite if none does."""
    if medication["length"] == 1:
        return 0.0
    beyond = opened - medication["length"] * medication["step"]
    if beyond >= 0:
        opened -= (beyond // medication["vial"] + 1) * medication["vial"]
    return premiums[medication["first"] + opened // medication["step"]]


@inlined
def amount_held(stock: np.ndarray) -> int:
    """What is left in one medication's open vials."""
    held = 0
    for slot in range(len(stock)):
        held += stock[slot]["remaining"]
    return held


@inlined
def on_hand_of(medication: np.void, stock: np.ndarray, gap: int, capped_loss: float) -> OnHand:
    held = expiring = 0
    for slot in range(len(stock)):
        held += stock[slot]["remaining"]
        if stock[slot]["days_left"] < gap:
            expiring += stock[slot]["remaining"]
    return OnHand(held, expiring, capped_loss if medication["cap_days"] >= gap else 1.0)


@inlined
def choose_supply(
    medication: np.void, premiums: np.ndarray, on_hand: OnHand, total: int, wanted: int, reuse: float
) -> tuple[float, int, bool]:
    """Supply `total` from the open vials first, then new ones. Returns (today's cost, amount opened, cap).

    This is the one rule for vial sizes. It compares mixes as if a capped leftover were lost, except for the amount
    `wanted` by known requests before it expires. `reuse` is the chance that new requests take the rest, which is 0
    without a forecast. Among equal mixes the smallest amount wins, since it has the lowest bill.
    Today's cost leaves the expected loss out, because a capped leftover is stock until it expires.
    """
    price = medication["price"]
    step = medication["step"]
    need = total - on_hand.held
    if need <= 0:
        return price * max(0, on_hand.expiring - total), 0, False
    lost_share = (1 - on_hand.capped_loss) * (1 - reuse)
    safe = safe_value(price, wanted, medication["cap_cost"])
    best_loss = np.inf
    best = (np.inf, 0, False)
    opened = (need + step - 1) // step * step
    while True:
        premium = premium_of(medication, premiums, opened)
        if_spilled = price * (opened - need)
        if_capped = medication["cap_cost"] + on_hand.capped_loss * if_spilled
        leftover_loss = min(if_spilled, if_capped + lost_share * max(0.0, if_spilled - safe))
        if premium + leftover_loss < best_loss - lost_share * _SAME_LOSS:
            best_loss = premium + leftover_loss
            best = (premium + min(if_spilled, if_capped), opened, if_capped < if_spilled)
        # A larger mix leaves more over, so it can only win by a lower premium.
        if premium == 0 or leftover_loss >= best_loss:
            return best
        opened += step


@inlined
def safe_value(price: float, wanted: int, cap_cost: float) -> float:
    """The value of a capped leftover that does not count as lost.

    It is at least the cap's price, so that a capped leftover never counts as dearer than a spilled one.
    """
    return max(price * wanted, cap_cost)


@inlined
def cheapest_supply(medication: np.void, premiums: np.ndarray, on_hand: OnHand, total: int) -> tuple[float, int, bool]:
    """`choose_supply` if every capped leftover is used. A policy that looks at today alone weighs its doses by this.

    With one size and no caps, the cost is the thesis's ((-total) mod vial) * price.
    """
    return choose_supply(medication, premiums, on_hand, total, 0, 1.0)


@inlined
def draw_stock(medication: np.void, stock: np.ndarray, total: int, opened: int, cap: bool, gap: int) -> None:
    """Take `total` from the open vials, oldest first; keep a capped leftover; age every vial by one night."""
    for slot in range(len(stock)):
        vial = stock[slot]
        used = min(total, vial["remaining"])
        total -= used
        vial["remaining"] = vial["remaining"] - used if vial["days_left"] >= gap else 0
        vial["days_left"] -= 1
    if cap:  # A new vial is opened only when all the others are empty, so the first slot is free.
        stock[0]["remaining"] = opened - total
        stock[0]["days_left"] = medication["cap_days"] - 1
