"""Run the numbered notebooks through papermill, into figures."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pharmlib.basics.errors import InputError, check_choice
from pharmlib.basics.storage import FORMATS_VARIABLE, IN_CHECKOUT, QUIET_VARIABLE, ROOT
from pharmlib.commands.notebook_parameters import parameter_value, read_parameters
from pharmlib.commands.notebook_run import NotebookRun, prepare_matplotlib
from pharmlib.experiments.shared import SHARED_VARIABLE

NOTEBOOKS = ROOT / "notebooks"
_AT_ONCE = 2
# Slow notebooks start first, so that no core waits for them at the end. 07 trains the weights that others then share.
_FIRST = ("07", "08", "11", "02", "06", "12", "13", "05", "03", "09", "04", "10")


def reproduce(
    out: str | Path | None = None,
    *,
    quick: bool = False,
    only: str = "",
    parameters: Mapping[str, Any] | None = None,
    progress: bool = False,
    format: str | Sequence[str] = (),
) -> Path:
    """Run the notebooks whose name contains `only`, into out/notebooks and out/figures. Returns `out`.

    In a checkout, a full run with no parameters replaces the committed files; other runs default to build/.
    `only` may list several texts, with commas between. A parameter goes to every chosen notebook that has it.
    `format` names more formats for each figure, such as "pdf,svg". A notebook that fails writes nothing.
    `quick` only checks that everything runs, at sizes too small to support the text. `progress` shows a bar for each.
    """
    formats = [each.strip().lower() for each in (format.split(",") if isinstance(format, str) else format)]
    for each in formats:
        check_choice("format", each, ("pdf", "svg", "png"))
    runs = _runs(only, quick, parameters or {}, progress)
    folder = _output_folder(out, as_published=IN_CHECKOUT and not quick and not parameters)
    if progress:
        print("A first run also compiles the solvers, which adds a minute or two.", file=sys.stderr)

    prepare_matplotlib()
    with tempfile.TemporaryDirectory() as shared, ThreadPoolExecutor(_AT_ONCE) as pool:
        environment = _kernel_environment(shared, len(runs)) | {FORMATS_VARIABLE: ",".join(formats)}
        pending = {pool.submit(run.write, folder, environment): run for run in runs}
        try:
            _wait_for(pending, progress)
        finally:  # After an error or Ctrl-C, the other notebooks end too.
            pool.shutdown(wait=False, cancel_futures=True)
            for run in pending.values():
                run.stop()
    return folder


def _runs(only: str, quick: bool, parameters: Mapping[str, Any], progress: bool) -> list[NotebookRun]:
    notebooks = sorted(NOTEBOOKS.glob("[0-9]*.ipynb"))
    texts = [text.strip() for text in only.split(",") if text.strip()] or [""]
    for text in texts:
        if not any(text in path.stem for path in notebooks):
            raise InputError(f"No notebook has {text!r} in its name: {', '.join(path.stem for path in notebooks)}.")
    chosen = {path: read_parameters(path) for path in notebooks if any(text in path.stem for text in texts)}
    known = sorted({name for defaults, _ in chosen.values() for name in defaults})
    for name in parameters:
        check_choice("parameter", name, known)
    runs = []
    for path, (defaults, quick_values) in chosen.items():
        values = dict(quick_values) if quick else {}
        for name, value in parameters.items():
            if name in defaults:
                values[name] = parameter_value(name, value, defaults[name])
        runs.append(NotebookRun(path, values, progress))
    place = {number: at for at, number in enumerate(_FIRST)}
    return sorted(runs, key=lambda run: place.get(run.source.name[:2], len(place)))


def _output_folder(out: str | Path | None, as_published: bool) -> Path:
    folder = Path(os.path.realpath(out or (ROOT if as_published else "build")))  # `resolve` can raise.
    if not as_published and Path(os.path.realpath(folder / "notebooks")) == NOTEBOOKS.resolve():
        raise InputError(
            f"{out}: holds the published notebooks, which this run must not replace. Choose another --out."
        )
    try:
        for part in ("notebooks", "figures"):
            (folder / part).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}).") from error
    return folder


def _kernel_environment(shared: str, notebooks: int) -> dict[str, str]:
    """Notebooks that run at once split the cores between them, and share what they train."""
    from joblib import cpu_count

    cores = str(max(1, cpu_count() // min(_AT_ONCE, notebooks)))
    limits = dict.fromkeys(("LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), cores)
    environment = {name: os.environ.get(name, value) for name, value in limits.items()}
    inline = "module://matplotlib_inline.backend_inline"  # A reader's own backend may need a screen.
    return environment | {SHARED_VARIABLE: shared, QUIET_VARIABLE: "1", "MPLBACKEND": inline}


def _wait_for(pending: dict[Future[None], NotebookRun], progress: bool) -> None:
    """Wait until `pending` is empty, or raise the first error."""
    while pending:
        finished, _ = wait(pending, 1, FIRST_COMPLETED)  # Windows notices Ctrl-C only between two waits.
        for future in finished:
            run = pending.pop(future)
            future.result()
            if progress:
                tqdm.write(f"{run.source.stem} is done, with {len(pending)} to go.", file=sys.stderr)
