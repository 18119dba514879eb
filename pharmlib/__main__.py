"""The command line as a process of its own."""

import gc
import signal
import sys

from pharmlib.commands.main import main


def run() -> None:
    # Searching numba's many long-lived objects for garbage, also on the way out, is a fifth of a large plan's time.
    gc.freeze()
    gc.set_threshold(100_000)
    # After `kill`, leave as after an error, so that workers are stopped and drafts deleted.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    run()
