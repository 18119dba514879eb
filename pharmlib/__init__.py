"""Scheduling the production of perishable, patient-specific medication. docs/api.md describes these names."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from pharmlib.basics.errors import InputError, SolverFailed, check_choice, check_number
from pharmlib.basics.storage import DATA
from pharmlib.experiments.parallel import in_parallel
from pharmlib.experiments.results import Results, interval
from pharmlib.experiments.simulation import simulate
from pharmlib.experiments.simulator import Ledger, Simulator, run
from pharmlib.experiments.training import Training, train
from pharmlib.loading.instances import load_instance
from pharmlib.model.costs import LEDGER, TOTALS
from pharmlib.model.demand import arrival_probability, cancellation_probability, demand_of
from pharmlib.model.feasibility import InfeasibleAction
from pharmlib.model.instance import Instance
from pharmlib.model.patients import Patients
from pharmlib.model.sampling import (
    TESTING,
    TRAINING,
    random_stream,
    replication_patients,
    sample_patients,
    training_patients,
)
from pharmlib.model.state import Decision, State
from pharmlib.policies.named import POLICIES, make_policy
from pharmlib.policies.value_function import Weights, feature_names, features, load_weights
from pharmlib.solvers.decision import best_decision
from pharmlib.solvers.for_thesis import fast_decide

if TYPE_CHECKING:
    __version__: str

    from pharmlib.commands.notebook_run import NotebookFailed
    from pharmlib.commands.reproduction import reproduce
    from pharmlib.experiments.batch_training import record_days, train_in_batches
    from pharmlib.experiments.clinic_search import clinic_day_plans
    from pharmlib.experiments.exact import ExactModel
    from pharmlib.pharmacy import Plan, Replay, Settings, estimate_instance, plan, replay
    from pharmlib.solvers.hindsight import hindsight_bound
    from pharmlib.tables import ReadOptions

# The thesis needs none of these, so each module is imported only when one of its names is first used.
_ON_FIRST_USE = {
    "commands.reproduction": ["NotebookFailed", "reproduce"],
    "experiments.batch_training": ["record_days", "train_in_batches"],
    "experiments.clinic_search": ["clinic_day_plans"],
    "pharmacy": ["Plan", "Replay", "Settings", "estimate_instance", "plan", "replay"],
    "experiments.exact": ["ExactModel"],
    "solvers.hindsight": ["hindsight_bound"],
    "tables": ["ReadOptions"],
}
__all__ = [
    "DATA",
    "LEDGER",
    "POLICIES",
    "TESTING",
    "TOTALS",
    "TRAINING",
    "Decision",
    "ExactModel",
    "InfeasibleAction",
    "InputError",
    "Instance",
    "Ledger",
    "NotebookFailed",
    "Patients",
    "Plan",
    "ReadOptions",
    "Replay",
    "Results",
    "Settings",
    "Simulator",
    "SolverFailed",
    "State",
    "Training",
    "Weights",
    "arrival_probability",
    "best_decision",
    "cancellation_probability",
    "check_choice",
    "check_number",
    "clinic_day_plans",
    "demand_of",
    "estimate_instance",
    "fast_decide",
    "feature_names",
    "features",
    "hindsight_bound",
    "in_parallel",
    "interval",
    "load_instance",
    "load_weights",
    "make_policy",
    "plan",
    "random_stream",
    "record_days",
    "replay",
    "replication_patients",
    "reproduce",
    "run",
    "sample_patients",
    "simulate",
    "train",
    "train_in_batches",
    "training_patients",
]


def _import_on_first_use(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pharmlib")
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(import_module(f"pharmlib.{module}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"pharmlib.{name}"):
        return import_module(f"pharmlib.{name}")
    raise AttributeError(f"module 'pharmlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # If mypy saw this, it would accept any misspelt name.
    __getattr__ = _import_on_first_use
