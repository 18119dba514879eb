"""The options that several commands share: the policies' own, the what-ifs, and how to read a file."""

import argparse

import pharmlib
from pharmlib.basics.errors import InputError
from pharmlib.basics.text import listed
from pharmlib.policies.named import POLICIES_BY_OPTION

_POLICY_OPTIONS = {
    "same_day_cost": ("EUROS", "what to count for a dose made on its appointment's day"),
    "dear": ("EUROS", "watch vials from this price (default: 1000 and 300)"),
    "cheap": ("EUROS", "make doses under this value ahead (default: 1000)"),
    "margin": ("SHARE", "how much of a dose a top-up must cut from the leftover, per day early (default: its risk)"),
}


def add_policy_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for some policies").add_argument
    for option, users in POLICIES_BY_OPTION.items():
        unit, about = _POLICY_OPTIONS[option]
        add(f"--{option.replace('_', '-')}", metavar=unit, type=float, help=f"for {listed(users)}: {about}")


def add_lever_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what-ifs", "Clinical decisions, of which the model knows only the cost.")
    group.add_argument(
        "--round-within", type=float, metavar="SHARE", help="round a dose to whole vials if this near, such as 0.05"
    )
    group.add_argument(
        "--bands",
        action="append",
        metavar="log|vials|[MEDICATION=]FILE",
        help="replace each dose by its band's; repeatable for files",
    )
    group.add_argument(
        "--reassign-within", type=float, metavar="SHARE", help="give a cancelled dose to a request that is this near"
    )
    group.add_argument(
        "--clinic-days",
        action="append",
        metavar="MEDICATION=mon,thu",
        help="move its appointments to the next of these weekdays; repeatable",
    )


def add_read_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read a file").add_argument
    add("--column", metavar="OURS=THEIRS", action="append", help="your header for a column of ours; repeatable")
    add("--decimal", metavar="point|comma", help="the decimal mark in a number such as 1,500")
    add("--date-order", metavar="dmy|mdy|ymd", help="the order in a date such as 03/04/2026")
    add("--encoding", metavar="NAME", help="of text that is not UTF-8, UTF-16 or cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, if several have the columns")


def read_options(args: argparse.Namespace) -> "pharmlib.ReadOptions | None":
    given = (args.decimal, args.date_order, args.encoding, args.sheet, given_columns(args))
    return pharmlib.ReadOptions(*given) if any(given) else None


def given_columns(args: argparse.Namespace) -> dict[str, str | list[str]]:
    """The headers that --column names. A column that can be made of several takes each one given."""
    if not args.column:
        return {}
    from pharmlib.pharmacy.vocabulary import JOINABLE

    named: dict[str, list[str]] = {}
    for pair in args.column:
        ours, equals, theirs = pair.partition("=")
        if not equals:
            raise InputError(f"--column needs OURS=THEIRS, such as dose=Dosis, not {pair!r}.")
        named.setdefault(ours.strip(), []).append(theirs)
    return {ours: theirs if ours in JOINABLE and theirs[1:] else theirs[-1] for ours, theirs in named.items()}
