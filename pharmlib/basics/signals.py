"""Steps that a request to stop must not cut in two."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def stops_deferred() -> Iterator[None]:
    """Hold back Ctrl-C, `kill` and a closed terminal until the block ends. Only the main thread can do so."""
    arrived: list[int] = []
    try:
        with ExitStack() as handlers:
            for number in _STOPS if threading.current_thread() is threading.main_thread() else []:
                usual = signal.getsignal(number)
                if usual is not None:  # A handler that was not set from Python cannot be put back.
                    handlers.callback(signal.signal, number, usual)
                    signal.signal(number, lambda number, _: arrived.append(number))
            yield
    finally:
        for number in arrived:
            signal.raise_signal(number)
