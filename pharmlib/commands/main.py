"""The `pharmlib` command: a thin shell over the functions of the same names."""

import argparse
import errno
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pharmlib import __version__
from pharmlib.basics.errors import InputError
from pharmlib.commands import simulate
from pharmlib.commands.notebook_run import NotebookFailed
from pharmlib.commands.reproduction import reproduce

_PHARMACY_COMMANDS = {
    "plan": "say which doses to make today, and which vials to open",
    "replay": "show what each policy would have cost on a real order history",
    "assess": "say from a real order history what to do first, and what that would save",
}


def _reproduce(args: argparse.Namespace) -> None:
    options = {"quick": args.quick, "only": args.only, "parameters": dict(args.parameter), "format": args.format}
    folder = reproduce(args.out, progress=True, **options)
    print(f"Wrote {folder / 'notebooks'} and {folder / 'figures'}.")


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pharmlib", description="Which perishable doses should be made today?")
    parser.add_argument("--version", action="version", version=f"pharmlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("reproduce", help="run the notebooks into figures", allow_abbrev=False)
    command.add_argument("--quick", action="store_true", help="fewer years and iterations")
    command.add_argument("--only", default="", metavar="TEXT[,TEXT...]", help="only notebooks with this in their name")
    command.add_argument("--out", metavar="DIR", help="write DIR/notebooks and DIR/figures")
    command.add_argument("--format", default=(), metavar="pdf,svg", help="also write each figure in these formats")
    command.add_argument(
        "-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter"
    )
    command.set_defaults(run=_reproduce)

    simulate.add_commands(commands)
    for name, about in _PHARMACY_COMMANDS.items():
        command = commands.add_parser(name, help=about, description=f"{about.capitalize()}.", allow_abbrev=False)
        if name == chosen:  # The other commands need not load the planner.
            from pharmlib.commands.pharmacy import add_options

            add_options(command, name)
    return parser


@contextmanager
def _log_shown() -> Iterator[None]:
    """Show on standard error what pharmlib is doing, such as compiling, as well as its warnings."""
    log = logging.getLogger("pharmlib")
    handler = logging.StreamHandler()
    usual_level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning(f"pharmlib: {message}")
            yield
    finally:
        log.setLevel(usual_level)
        log.removeHandler(handler)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 on success, 1 for a failed notebook, 2 for bad input, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser(words[0] if words else "").parse_args(words)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # Not every console has a euro sign.
    try:
        with _log_shown():
            args.run(args)
        sys.stdout.flush()
    except (InputError, NotebookFailed) as error:
        print(f"pharmlib: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("pharmlib: stopped.", file=sys.stderr)
        return 130
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would try again on its way out.
        if error.errno != errno.EPIPE:  # A broken pipe only means that a reader, such as `head`, has seen enough.
            print(f"pharmlib: the output cannot be written ({error.strerror}).", file=sys.stderr)
            return 2
    return 0
