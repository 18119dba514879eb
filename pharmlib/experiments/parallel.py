"""Work spread over cores or machines, by joblib."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import psutil
from tqdm import tqdm

from pharmlib.basics.errors import check_number


def in_parallel(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], workers: int | None = None, progress: bool = False
) -> list[Any]:
    """function(*task) for each task, in order, on joblib's active backend.

    `workers` defaults to the n_jobs of `joblib.parallel_config`, or else to all cores.
    With `progress`, a bar appears once the work has taken two seconds.
    """
    if workers is not None:
        check_number("workers", workers, 1, 10_000, whole=True)
    calls = [partial(function, *task) for task in tasks]
    alone = workers == 1 or len(calls) < 2
    results = (call() for call in calls) if alone else _on_workers(calls, workers)
    return list(tqdm(results, total=len(calls), disable=not progress or len(calls) < 2, delay=2, leave=False))


def _on_workers(calls: list[Any], workers: int | None) -> Iterable[Any]:
    from joblib import Parallel, delayed, wrap_non_picklable_objects
    from joblib.parallel import get_active_backend

    calls = [partial(_while_caller_lives, os.getpid(), call) for call in calls]
    backend, configured = get_active_backend()
    workers = workers or configured or -1
    if backend.supports_return_generator:
        return Parallel(workers, return_as="generator", max_nbytes=None)(delayed(call)() for call in calls)
    # The multiprocessing backend gives all results at the end, and needs help to send a lambda.
    wrapped = (wrap_non_picklable_objects(call, keep_wrapper=False) for call in calls)
    return Parallel(workers, max_nbytes=None)(delayed(call)() for call in wrapped)


def _while_caller_lives(caller: int, call: Callable[[], Any]) -> Any:
    """A caller that is killed cannot stop its workers, so each worker process watches for that itself."""
    if os.getppid() == caller:
        _start_watching(caller)
    return call()


@cache
def _start_watching(caller: int) -> None:
    parent = psutil.Process(caller)

    def watch() -> None:
        while os.getppid() == caller and parent.is_running():  # On Windows, only the second ever changes.
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
