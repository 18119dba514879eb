"""The errors that bad input raises, and the small checks that raise them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Something the user gave cannot be used. The command line prints the message and exits 2."""


class SolverFailed(InputError, RuntimeError):
    """A MIP solver could not run or ran out of time, or no decision satisfies the model.

    Within a run, `state` is the morning that failed, and the message names the policy, replication and day.
    """

    state: Any = None
    policy: str | None = None
    replication: int | None = None
    day: int | str | None = None

    def __str__(self) -> str:
        places = {"policy": self.policy, "replication": self.replication, "day": self.day}
        where = ", ".join(f"{name} {value}" for name, value in places.items() if value is not None)
        return f"With {where}: {super().__str__()}" if where else super().__str__()


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return " Did you mean 'x'?" for the nearest known word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def check_choice(name: str, value: object, known: Iterable[str]) -> None:
    """Raise InputError unless the `value` of the parameter `name` is among the `known` ones."""
    known = list(known)
    if value not in known:
        raise InputError(f"Unknown {name} {value!r}.{suggestion(str(value), known)} Choose from: {', '.join(known)}.")


def check_number(name: str, value: object, low: float = 0, high: float = math.inf, *, whole: bool = False) -> None:
    """Raise InputError unless the `value` of parameter `name` is a number from `low` to `high`, and `whole` if so."""
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)  # type: ignore[arg-type]
        if math.isfinite(number) and low <= number <= high:
            return
    limits = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
    raise InputError(f"{name} must be a {'whole ' if whole else ''}number {limits}, not {value!r}.")
