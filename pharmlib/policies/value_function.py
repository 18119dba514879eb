"""The value function of the thesis's section 5.1: its basis functions, and weights for them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from pharmlib.basics.compiler import compiled, inlined
from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.labels import as_series
from pharmlib.basics.storage import DATA, load_json, save_json
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import GRID
from pharmlib.model.records import check_requests
from pharmlib.model.state import State

FORMAT_VERSION = 2  # adds training on avoidable cost; other weights are still saved as version 1
MEASURES = ("thesis_cost + overtime", "avoidable")  # what weights can be trained on
DEFAULT_BETA = 0.95
# The layout of phi and theta is that of the thesis's Table 3: these first, then the requests by medication, the doses
# by medication and the requests by close deadline, and these last.
_FIRST = ("constant",)
_LAST = ("weekday",)


def feature_names(instance: Instance | str) -> list[str]:
    """The basis functions of an `instance`, in the order of the thesis's Table 3."""
    instance = as_instance(instance)
    return [
        *_FIRST,
        *(f"requests_{name}" for name in instance.names),
        *(f"dose_{name}" for name in instance.names),
        *(f"deadline_{tau}" for tau in range(instance.close_deadline + 1)),
        *_LAST,
    ]


def fewest_features(medications: int) -> int:
    """How many basis functions there are with only one close deadline."""
    return len(_FIRST) + 2 * medications + 1 + len(_LAST)


@inlined
def _positions(j: int, tau: int, medications: int, size: int) -> tuple[int, int, int]:
    """Where requests_j, dose_j and deadline_tau are among so many basis functions. A deadline without one is at -1."""
    count_at = len(_FIRST) + j
    deadline_at = len(_FIRST) + 2 * medications + tau
    is_close = tau >= 0 and deadline_at < size - len(_LAST)
    return count_at, count_at + medications, deadline_at if is_close else -1


@inlined
def fill_features(waiting: np.ndarray, weekday: int, medications: int, phi: np.ndarray) -> None:
    """The basis functions of a post-decision queue; `weekday` is tomorrow's."""
    for f in range(len(phi)):
        phi[f] = 0.0
    phi[0] = 1.0
    phi[-1] = weekday
    for i in range(len(waiting)):
        request = waiting[i]
        count_at, dose_at, deadline_at = _positions(request["medication"], request["tau"], medications, len(phi))
        phi[count_at] += 1.0
        phi[dose_at] += request["dose"] / GRID
        if deadline_at >= 0:
            phi[deadline_at] += 1.0


@inlined
def waiting_value(request: np.void, medications: int, theta: np.ndarray) -> float:
    """What this request adds to the value of the post-decision state if it is not made today."""
    tau_tomorrow = request["tau"] - 1
    count_at, dose_at, deadline_at = _positions(request["medication"], tau_tomorrow, medications, len(theta))
    value = theta[count_at] + theta[dose_at] * (request["dose"] / GRID)
    if deadline_at >= 0:
        value += theta[deadline_at]
    return value


def features(after: State) -> dict[str, float]:
    """The basis functions of the post-decision state `after`, by name."""
    check_requests(after.queue, len(after.instance.names))
    names = feature_names(after.instance)
    phi = np.empty(len(names))
    compiled(fill_features)(after.queue, after.day["weekday"], len(after.instance.names), phi)
    return dict(zip(names, phi.tolist(), strict=True))


class _Values(dict[str, float]):
    """`Weights.values`. It remembers the training, so that passing it in place of the `Weights` loses nothing."""

    training: dict[str, Any]


@dataclass(frozen=True)
class Weights:
    """`values` has a weight for each basis function by name, and `training` says how they were obtained."""

    values: dict[str, float]
    training: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        values = _Values(self.values)
        values.training = self.training
        object.__setattr__(self, "values", values)

    @property
    def counts_early_loss(self) -> bool:
        """Whether the weights were trained on avoidable cost. `lookahead` then prices a dose by its early loss."""
        return self.training.get("measure") == "avoidable"

    def fits(self, instance: Instance | str) -> bool:
        """Whether the weights are for this instance's basis functions."""
        return set(feature_names(instance)) == set(dict(self.values))

    def request_values(self, instance: Instance | str) -> pd.Series:
        """The value that these weights give one waiting request with the mean dose, by medication and days to go."""
        instance = as_instance(instance)
        self.theta(instance)
        values = {}
        for name, dose in instance.table[["min_dose", "max_dose"]].mean(axis=1).items():
            own = self.values[f"requests_{name}"] + self.values[f"dose_{name}"] * dose
            for days in range(instance.close_deadline + 1):
                values[name, days] = own + self.values[f"deadline_{days}"]
        return pd.Series(values)

    def theta(self, instance: Instance | str) -> np.ndarray:
        """The weights in the instance's order. Raises InputError if they are for other medications."""
        instance = as_instance(instance)
        names = feature_names(instance)
        if differing := sorted(set(names) ^ set(dict(self.values))):
            raise InputError(
                f"These {len(self.values)} weights do not fit instance {instance.name}, which has {len(names)} "
                f"features ({differing[0]} is in only one of them). Get weights for it from `pharmlib train`."
            )
        return np.array([self.values[name] for name in names], dtype=float)

    def save(self, path: str | Path) -> None:
        """Write the weights to `path` as versioned JSON, for `load_weights` and `--weights`."""
        version = FORMAT_VERSION if self.counts_early_loss else 1
        save_json(path, "weights", version, {"weights": self.values, "training": self.training})


class _Trained(Protocol):
    @property
    def weights(self) -> Weights: ...


WeightsSource: TypeAlias = str | Path | Weights | _Trained | Mapping[str, float]


def load_weights(source: WeightsSource) -> Weights:
    """Load "table3", the thesis's weights for the toy instance, or a file that `Weights.save` wrote.

    What `train` returns, and a dict or Series by basis function, will do too.
    """
    if isinstance(weights := getattr(source, "weights", source), Weights):
        return weights
    if (by_name := as_series(source)) is not None:
        content: dict[str, Any] = {"weights": by_name.to_dict()}
        content["training"] = source.training if isinstance(source, _Values) else {}
        source = "weights"
    elif isinstance(source, str | Path):
        content = load_json(DATA / "table3_weights.json" if source == "table3" else source, "weights", FORMAT_VERSION)
    else:
        raise InputError(
            f'weights must be "table3", a file, what train returns, or a dict by name, not {source!r:.60}.'
        )
    values, training = content.get("weights"), content.get("training", {})
    if not isinstance(values, dict) or not isinstance(training, dict):
        raise InputError(f'{source}: needs "weights", an object with a number for each feature.')
    for name, value in values.items():
        check_number(f"{source}: weight {name}", value, -1e15, 1e15)
    return Weights(values, training)
