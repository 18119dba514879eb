"""Scheduling the production of perishable, patient-specific medication. See docs/api.md."""

import gc

_collecting = gc.isenabled()
gc.disable()  # Importing pandas and numba makes no garbage, but looking for it slows every command.
try:
    from pharmlib.basis import Weights, load_weights
    from pharmlib.errors import InputError
    from pharmlib.history import Replay, estimate_instance, replay
    from pharmlib.instance import Instance
    from pharmlib.instances import load_instance
    from pharmlib.learning import Training, train
    from pharmlib.planning import Plan, plan
    from pharmlib.policies import POLICIES, make_policy
    from pharmlib.reproduction import NotebookFailed, reproduce
    from pharmlib.results import Results, interval
    from pharmlib.simulation import simulate
    from pharmlib.state import Decision, InfeasibleAction, State
    from pharmlib.tables import ReadOptions
finally:
    if _collecting:
        gc.enable()

__all__ = [
    "POLICIES",
    "Decision",
    "InfeasibleAction",
    "InputError",
    "Instance",
    "NotebookFailed",
    "Plan",
    "ReadOptions",
    "Replay",
    "Results",
    "State",
    "Training",
    "Weights",
    "estimate_instance",
    "interval",
    "load_instance",
    "load_weights",
    "make_policy",
    "plan",
    "replay",
    "reproduce",
    "simulate",
    "train",
]
