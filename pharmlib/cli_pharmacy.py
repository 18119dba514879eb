"""The pharmacy's commands, and the options that say how to read a table."""

import argparse

from pharmlib.tables import ReadOptions


def add_read_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--decimal")


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(decimal=args.decimal)


def add_commands(commands: argparse._SubParsersAction) -> None:
    """Register `plan` and `replay`."""
