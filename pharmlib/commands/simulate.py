"""The commands that run on an instance: `simulate` and `train`."""

import argparse
import json
from typing import Any

import pandas as pd

from pharmlib.basics.remarks import collecting
from pharmlib.basics.storage import check_writable
from pharmlib.commands.options import add_lever_options, add_policy_options, add_read_options, read_options
from pharmlib.experiments.results import PARTS, Results
from pharmlib.experiments.simulation import simulate
from pharmlib.experiments.training import UPDATES, train
from pharmlib.levers.measures import counts_in_words, plus_or_minus, savings_in_words
from pharmlib.levers.settings import Levers
from pharmlib.loading.instances import load_instance
from pharmlib.model.costs import TOTALS
from pharmlib.model.instance import CALENDARS, Instance
from pharmlib.model.sampling import DEFAULT_SEED
from pharmlib.policies.named import POLICIES, POLICIES_BY_OPTION
from pharmlib.policies.value_function import DEFAULT_BETA
from pharmlib.solvers.problem import TIME_LIMIT


def add_commands(commands: Any) -> None:
    simulating = commands.add_parser("simulate", help="compare policies on the same patients", allow_abbrev=False)
    training = commands.add_parser("train", help="learn the look-ahead policy's weights", allow_abbrev=False)
    for command in (simulating, training):
        command.add_argument("--instance", required=True, help="toy, zgt, a medication table or a saved instance")
        command.add_argument("--calendar", choices=CALENDARS, help="default: workdays")
        command.add_argument("--arrival-rate", type=float, metavar="X", help="requests per open day")
        command.add_argument("--capacity", type=int, metavar="N", help="doses per open day")
        command.add_argument("--early-share", type=float, metavar="X", help="share of early appointments, 0 to 1")
        command.add_argument("--stopped-share", type=float, metavar="X", help="share stopped at the go-ahead, 0 to 1")
        command.add_argument("--seed", type=int, default=DEFAULT_SEED, metavar="N", help="default: %(default)s")
        command.add_argument("--solver", default="fast", metavar="NAME", help="fast (default), pyomo, cbc, glpk, ...")
        command.add_argument(
            "--time-limit",
            type=float,
            default=TIME_LIMIT,
            metavar="SECONDS",
            help="per day, for a MIP; default: %(default)g",
        )
        command.add_argument("--json", action="store_true", help="print one JSON object")
        add_read_options(command)

    simulating.add_argument("--policy", required=True, metavar="NAME[,NAME...]", help=", ".join(POLICIES))
    simulating.add_argument("--days", type=int, default=365, metavar="N", help="default: %(default)s")
    simulating.add_argument("--replications", type=int, default=1, metavar="N", help="default: %(default)s")
    simulating.add_argument("--weights", default="table3", metavar="table3|FILE", help="for lookahead")
    simulating.add_argument("--beta", type=float, metavar="X", help="for lookahead; default: as trained")
    simulating.add_argument("--workers", type=int, metavar="N", help="default: all cores")
    believed = "the chance of cancellation per night that the policies see; default: the true one plus the stops"
    simulating.add_argument("--believed-probability", type=float, metavar="X", help=believed)
    add_policy_options(simulating)
    add_lever_options(simulating)
    simulating.set_defaults(run=_simulate)

    training.add_argument("--iterations", type=int, default=10_000_000, metavar="N", help="default: %(default)s")
    training.add_argument("--update", choices=UPDATES, default="printed", help="default: %(default)s")
    training.add_argument("--beta", type=float, default=DEFAULT_BETA, metavar="X", help="default: %(default)s")
    training.add_argument("--out", metavar="FILE", help="save the weights as JSON")
    training.set_defaults(run=_train)


def _values(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}


def _instance(args: argparse.Namespace) -> Instance:
    given = _values(args, "calendar", "arrival_rate", "capacity", "early_share", "stopped_share")
    return load_instance(args.instance, read_options(args)).with_given(**given)


def _simulate(args: argparse.Namespace) -> None:
    instance = _instance(args)
    options = _values(args, "days", "replications", "seed", "weights", "beta", "solver", "time_limit", "workers")
    options |= _values(args, *POLICIES_BY_OPTION, "believed_probability")
    levers = _values(args, "round_within", "bands", "reassign_within", "clinic_days")
    levers["bands"] = Levers.of(instance, bands=args.bands, options=read_options(args)).bands
    results = simulate(instance, args.policy, progress=True, **options, **levers)
    baseline = None
    if results.levers:
        with collecting():  # The first run has warned, and knew all the policies.
            baseline = simulate(instance, results.policies[0], progress=True, **options)
    if args.json:
        print(json.dumps(results.to_dict(baseline)))
        return
    capacity = "no capacity limit" if instance.capacity is None else f"capacity {instance.capacity}"
    volume = f"{instance.arrival_rate:g} simulated requests a day"
    stops = f", {100 * instance.stopped_share:.3g}% stopped at the go-ahead" if instance.stopped_share else ""
    print(f"{instance.name}: {volume}, {capacity}, {instance.calendar} calendar{stops}.")
    print(f"Euros per {args.days} days; mean of {args.replications} run(s), ± the 95% interval if several.\n")
    if baseline is None:
        print(_cost_table(results).to_string())
        return
    print(f"What if: {'; '.join(results.levers)}.")
    print(f"Savings are on {baseline.policies[0]} with no lever, for the same patients.\n")
    print(_lever_table(results, baseline).to_string())
    print("\nA dose that is already made for a day after the run counts as given. The savings allow for that.")
    print("These are clinical decisions. The model knows only their cost.")


def _cost_table(results: Results) -> pd.DataFrame:
    """A row per measure and a column per policy."""
    rows = {measure: plus_or_minus(results.summary(measure)) for measure in [*PARTS, *TOTALS]}
    baseline, *others = results.policies
    if others:
        rows[f"avoidable saved on {baseline}"] = plus_or_minus(results.saving(baseline))
    by_policy = pd.DataFrame(rows).loc[results.policies].fillna("")
    return by_policy.T.rename_axis(columns=None)


def _lever_table(results: Results, baseline: Results) -> pd.DataFrame:
    """What was really paid and lost. The expected losses of `_cost_table` do not see reassigning."""
    measures = ["vial_cost", "caps", "overtime", "administered", "spillage", "discarded", "stock", "whole_loss"]
    euros = pd.DataFrame({measure: plus_or_minus(results.summary(measure)) for measure in measures}).T
    savings = savings_in_words(results.against(baseline, baseline.policies[0]))
    counts = counts_in_words(results.totals.groupby("policy", sort=False).mean())
    return pd.concat([euros, savings, counts]).rename_axis(columns=None)


def _train(args: argparse.Namespace) -> None:
    if args.out:
        check_writable(args.out)
    options = _values(args, "update", "beta", "seed", "solver", "time_limit")
    weights = train(_instance(args), args.iterations, progress=True, **options).weights
    if args.out:
        weights.save(args.out)
    if args.json:
        print(json.dumps({"weights": weights.values}))
    else:
        print(pd.Series(weights.values).to_string(float_format="{:,.4f}".format))
