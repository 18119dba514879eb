"""The commands that run on a pharmacy's own files: `plan` and `replay`. Each option is a field of `Settings`.

The planner is reached through the package's lazy names, so that the other commands do not have to load it.
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import sys
from pathlib import Path
from typing import Any

import pharmlib
from pharmlib.basics.errors import InputError
from pharmlib.basics.storage import check_outputs
from pharmlib.commands.options import add_lever_options, add_policy_options, add_read_options, given_columns
from pharmlib.policies.named import USERS


def add_commands(subparsers: Any) -> None:
    about = "say which doses to make today, and which vials to open"
    parser = subparsers.add_parser("plan", help=about, description=about.capitalize() + ".", allow_abbrev=False)
    parser.set_defaults(run=_plan)
    add = parser.add_argument
    add("requests", metavar="REQUESTS", help="CSV or a workbook with request, medication, dose and appointment")
    add("--date", metavar="YYYY-MM-DD", help="the day to plan (default: today)")
    add("--policy", metavar="NAME", help="such as day-ahead (default: rolling)")
    add("--history", metavar="FILE", help="past orders, from which anticipatory forecasts")
    add("--open-vials", metavar="FILE", help="this morning's count, or what the last plan wrote")
    add("--just-counted", action="store_true", default=None, help="they were counted after every dose listed as made")
    add("--all-booked", action="store_true", default=None, help="every dose that has been made is booked in REQUESTS")
    add("--open-vials-out", metavar="FILE", help="write the vial file, as .xlsx or .csv; may be that of --open-vials")
    add("--trial", action="store_true", default=None, help="write no vial file, whatever the settings say")
    add("--out", metavar="FILE", action="append", help="write the sheet as .csv, .xlsx or .html; repeatable")
    add("--show", metavar="COLUMN[,COLUMN...]", help="your columns to put on the sheet (default: patient, ward, time)")
    _add_shared_options(parser, vial_handling=1)

    about = "show what each policy would have cost on a real order history"
    parser = subparsers.add_parser("replay", help=about, description=about.capitalize() + ".", allow_abbrev=False)
    parser.set_defaults(run=_replay)
    add = parser.add_argument
    add("history", metavar="HISTORY", help="requests with the dates ordered and, if so, cancelled")
    add("--policy", metavar="NAME[,NAME...]", help="default: the baseline, on-the-day, zgt, day-ahead and rolling")
    go_ahead = "whether a dose that is made on the day waits until the treatment is confirmed (default: yes)"
    add("--go-ahead", action=argparse.BooleanOptionalAction, help=go_ahead)
    add("--save-instance", metavar="FILE.json", help="write the estimated instance, for simulate")
    _add_shared_options(parser, vial_handling=0)
    add_lever_options(parser)


def _add_shared_options(parser: argparse.ArgumentParser, vial_handling: int) -> None:
    add = parser.add_argument
    add("--medications", metavar="toy|zgt|FILE", help="a medication table or a saved instance; required")
    add("--settings", metavar="FILE", help="a TOML file with any of these options, and your export's own words")
    add("--json", action="store_true", default=None, help="print one JSON object")

    add = parser.add_argument_group("the pharmacy").add_argument
    add("--capacity", metavar="N[,N...]", help="doses per open day, or seven numbers from Monday (default: no limit)")
    add("--open-days", metavar="DAYS", help="such as mon-sat or mon,wed,fri (default: mon-fri)")
    add("--holidays", metavar="DAY[,DAY...]", action="append", help="closed days, as YYYY-MM-DD")
    add("--opening-time", metavar="HH:MM", help="from when a shelf life in hours runs (default: 08:00)")
    add("--closing-time", metavar="HH:MM", help="until when an early request can be made on the open day before")
    add("--early-until", metavar="HH:MM", help="appointments up to then count as early (default: the opening time)")
    add("--disposal-probability", metavar="X", help="the chance of cancellation per night, in place of the table's")
    add("--time-zone", metavar="NAME", help="such as Europe/Amsterdam (default: this computer's)")

    add = parser.add_argument_group("how it chooses").add_argument
    handling = f"what one more vial is worth in work, when choosing between sizes (default: {vial_handling})"
    add("--vial-handling", metavar="EUROS", type=float, help=handling)
    add("--min-saving", metavar="EUROS", type=float, help="make a dose early only if that gains this much")
    add("--horizon", metavar="DAYS", type=int, help="how far ahead a dose may be made by choice (default: 4)")
    add("--baseline", metavar="POLICY", help="what savings are measured against, such as on-the-day (default: zgt)")
    add("--weights", metavar="table3|FILE", help="for lookahead (default: table3)")
    add_policy_options(parser)
    add_read_options(parser)


def _settings(args: argparse.Namespace) -> pharmlib.Settings:
    """The settings file, with the options on top."""
    given = {each.name: getattr(args, each.name, None) for each in dataclasses.fields(pharmlib.Settings)}
    if given["show"] is not None:
        given["show"] = [name.strip() for name in given["show"].split(",") if name.strip()]
    given["columns"] = given_columns(args)
    return pharmlib.Settings.of(args.settings, **given)


def _for_some_policies(args: argparse.Namespace) -> dict[str, Any]:
    """These are given by name as well, so that one that no policy uses gets its warning."""
    return {option: getattr(args, option) for option in USERS}


def _show(result: Any, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    encoding = sys.stdout.encoding or "utf-8"
    if not "€".encode(encoding, "ignore"):
        text = text.replace("€", "EUR ")
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _plan(args: argparse.Namespace) -> None:
    settings = _settings(args)
    result = pharmlib.plan(args.requests, settings=settings, **_for_some_policies(args))
    result.save(*settings.out, open_vials=settings.open_vials_out)
    _show(result, settings.json)


def _replay(args: argparse.Namespace) -> None:
    from pharmlib.basics.remarks import collecting
    from pharmlib.pharmacy.settings import files_among

    settings = _settings(args)
    if settings.save_instance is not None:
        if Path(settings.save_instance).suffix.lower() != ".json":
            raise InputError(f"{settings.save_instance}: the name must end in .json.")
        check_outputs([settings.save_instance], files_among(settings))
    result = pharmlib.replay(args.history, settings=settings, **_for_some_policies(args))
    if settings.save_instance is not None:
        with collecting() as remarks:
            pharmlib.estimate_instance(args.history, settings=settings).save(settings.save_instance)
        result.warnings.extend(each for each in remarks.warnings if each not in result.warnings)
    _show(result, settings.json)
