"""The commands that run on a pharmacy's own files. Their options follow from the declarations in `Settings`."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import collecting
from pharmlib.basics.storage import check_outputs
from pharmlib.commands.options import add_lever_options, add_policy_options, add_read_options, given_columns
from pharmlib.pharmacy import Settings, assess, estimate_instance, plan, replay, tidy
from pharmlib.pharmacy.settings import DECLARED, files_among, is_for
from pharmlib.policies.named import POLICIES_BY_OPTION

_NUMBERS = {tidy.amount: float, tidy.days: int}
_REPEATABLE = ("out", "holidays")


def add_options(parser: argparse.ArgumentParser, command: str) -> None:
    if command == "plan":
        parser.add_argument("requests", metavar="REQUESTS", help="a table of request, medication, dose and appointment")
    else:
        parser.add_argument("history", metavar="HISTORY", help="requests with the dates ordered and, if so, cancelled")
    parser.add_argument("--settings", metavar="FILE", help="a TOML file with these options, and your export's words")
    for name, declared in DECLARED.items():
        how: dict[str, Any] = {"action": argparse.BooleanOptionalAction if name == "go_ahead" else "store_true"}
        if declared["flag"]:
            how = {"metavar": declared["flag"], "type": _NUMBERS.get(declared["tidy"], str)}
            how["action"] = "append" if name in _REPEATABLE else "store"
        is_switch = declared["tidy"] is tidy.flag and declared["flag"] is not None
        if is_for(name, command) and (declared["flag"] or is_switch):
            parser.add_argument(f"--{name.replace('_', '-')}", default=None, help=declared["about"], **how)
    add_policy_options(parser)
    add_read_options(parser)
    if command == "replay":
        add_lever_options(parser)
    if command == "assess":
        rounding = "how far rounding may move a dose (default: 0.05)"
        parser.add_argument("--round-within", type=float, metavar="SHARE", help=rounding)
        # The settings' `out` is the day's sheet, which a report must not replace.
        parser.add_argument("--out", dest="page", metavar="FILE.html", help="write a printable page")
    parser.set_defaults(run={"plan": _plan, "replay": _replay, "assess": _assess}[command])


def _settings(args: argparse.Namespace) -> Settings:
    """The settings file, with the options on top."""
    given = {name: getattr(args, name, None) for name in DECLARED}
    if given["show"] is not None:
        given["show"] = [name.strip() for name in given["show"].split(",") if name.strip()]
    given["columns"] = given_columns(args)
    return Settings.of(args.settings, **given)


def _for_some_policies(args: argparse.Namespace) -> dict[str, Any]:
    """These are given by name as well, so that one that no policy uses gets its warning."""
    return {option: getattr(args, option) for option in POLICIES_BY_OPTION}


def _show(result: Any, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    encoding = sys.stdout.encoding or "utf-8"
    if not "€".encode(encoding, "ignore"):
        text = text.replace("€", "EUR ")
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _plan(args: argparse.Namespace) -> None:
    settings = _settings(args)
    result = plan(args.requests, settings=settings, **_for_some_policies(args))
    result.save(*settings.out, open_vials=settings.open_vials_out)
    _show(result, settings.json)


def _replay(args: argparse.Namespace) -> None:

    settings = _settings(args)
    if settings.save_instance is not None:
        if Path(settings.save_instance).suffix.lower() != ".json":
            raise InputError(f"{settings.save_instance}: the name must end in .json.")
        check_outputs([settings.save_instance], files_among(settings))
    result = replay(args.history, settings=settings, **_for_some_policies(args))
    if settings.save_instance is not None:
        with collecting() as remarks:
            estimate_instance(args.history, settings=settings).save(settings.save_instance)
        result.warnings.extend(each for each in remarks.warnings if each not in result.warnings)
    _show(result, settings.json)


def _assess(args: argparse.Namespace) -> None:
    settings = _settings(args)
    result = assess(args.history, settings=settings, progress=True, **_for_some_policies(args))
    if args.page:
        result.save(args.page)
    _show(result, settings.json)
