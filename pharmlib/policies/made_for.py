"""What a policy took from the instance that it was made for, so that it can tell when another one differs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.model.demand import demand_of
from pharmlib.model.instance import Instance

Facts: TypeAlias = dict[str, Any]  # arrays and numbers, by the words for them


class MadeFor:
    """`holds` names what the policy worked out, and `facts_of` gives what that follows from in an instance."""

    def __init__(self, instance: Instance, holds: str, facts_of: Callable[[Instance], Facts]) -> None:
        self.instance = instance
        self.holds = holds
        self.facts_of = facts_of
        self.facts = facts_of(instance)

    def compare(self, other: Instance, policy: str) -> None:
        """Warn if the other instance differs. Raises InputError if it has other medications."""
        if other is self.instance:
            return
        if self.instance.names != other.names:
            raise InputError(
                f"This {policy} policy was made for instance {self.instance.name}, whose medications are not those of "
                f"instance {other.name}. Call make_policy for this instance."
            )
        facts = self.facts_of(other)
        differing = [name for name in facts if name in self.facts and not np.array_equal(facts[name], self.facts[name])]
        if differing:
            warn(
                f"This {policy} policy holds the {self.holds} of the instance that it was made for, but runs on one "
                f"with other {' and '.join(differing)}. Unless you mean that, call make_policy for this instance."
            )


def facts_of_forecast(instance: Instance) -> Facts:
    """None of these if the instance has no demand, like a real pharmacy's medication table."""
    with suppress(InputError):
        demand = demand_of(instance)
        return {
            "arrival rates": demand.medications["rate"].round(9),
            "lead times": demand.lead_cdf.round(9),
            "days for appointments": instance.week["gap"],
            "early appointments": demand.early_share,
        }
    return {}


def facts_of_weights(instance: Instance) -> Facts:
    prices = instance.catalogue.medications["price"]
    return {"prices": prices, "basis functions": instance.close_deadline, **facts_of_forecast(instance)}
