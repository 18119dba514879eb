"""One notebook's run through papermill, in a kernel of this very Python."""

import json
import os
import re
import signal
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from pharmlib.basics.errors import InputError
from pharmlib.basics.storage import FIGURES_VARIABLE, replacing_all

_KERNEL = "pharmlib"
# As in the command line, Python searches less often for garbage among numba's and Pyomo's many objects.
_LAUNCH = "import gc, runpy; gc.set_threshold(100_000); runpy.run_module('ipykernel_launcher', run_name='__main__')"
_PATIENCE = 120  # seconds for a kernel to start, or to hand over a finished cell's output, on a busy machine


class NotebookFailed(RuntimeError):
    """A notebook raised an error. The message names the notebook and the cell."""


class NotebookRun:
    """`write` runs the notebook. Another thread may `stop` it."""

    def __init__(self, source: Path, parameters: dict[str, Any], progress: bool) -> None:
        self.source = source
        self.parameters = parameters
        self.progress = progress
        self._stopped = False
        self._kernel: int | None = None  # its process, which leads a group of its own

    def write(self, folder: Path, environment: dict[str, str]) -> None:
        """Write the executed notebook and its figures into the folder, all together or not at all."""
        import nbformat

        with tempfile.TemporaryDirectory() as scratch:
            drawn = Path(scratch, "figures")
            drawn.mkdir()
            # A profile or a start-up file of the reader's could change how numbers are printed.
            own = {FIGURES_VARIABLE: str(drawn), "IPYTHONDIR": str(Path(scratch, "ipython")), "PYTHONSTARTUP": ""}
            try:
                notebook = self._execute(Path(scratch), environment | own)
            finally:
                self.stop()
            _make_repeatable(notebook, nbformat.read(self.source, 4).metadata)
            figures = sorted(drawn.iterdir())
            targets = [folder / "notebooks" / self.source.name, *(folder / "figures" / each.name for each in figures)]
            with replacing_all(targets) as drafts:
                nbformat.write(notebook, drafts[0])
                for figure, draft in zip(figures, drafts[1:], strict=True):
                    draft.write_bytes(figure.read_bytes())

    def stop(self) -> None:
        """End the kernel and all that it has started, such as joblib's workers, which share its process group."""
        self._stopped = True
        kernel, self._kernel = self._kernel, None
        if kernel is not None:
            with suppress(OSError):  # They may all have ended.
                getattr(os, "killpg", os.kill)(kernel, signal.SIGTERM)

    def _check_stopped(self, **_: Any) -> None:
        if self._stopped:
            raise NotebookFailed(f"{self.source.name} was stopped.")

    def _fail(self, cell: Any, execute_reply: Any, **_: Any) -> None:
        """papermill itself would take sys.exit() for success, and loses the cause if a magic is misspelt."""
        kind = execute_reply["content"]["ename"]
        cause = re.sub(r"\x1b\[[0-9;]*m", "", execute_reply["content"]["evalue"])
        message = f"{self.source.name} failed in cell [{cell.execution_count}]:\n\n{cell.source}\n\n{kind}: {cause}"
        raise (InputError if kind == "InputError" else NotebookFailed)(message.removesuffix(": "))

    def _execute(self, scratch: Path, environment: dict[str, str]) -> Any:
        import nbformat
        import papermill

        name = self.source.name
        try:
            return papermill.execute_notebook(
                nbformat.read(self.source, 4),  # Given a path, papermill would take its braces for parameters.
                None,
                self.parameters,
                kernel_name=_KERNEL,
                language="python",
                progress_bar=self.progress and {"desc": self.source.stem, "leave": False, "mininterval": 1},
                start_timeout=_PATIENCE,
                iopub_timeout=_PATIENCE,
                kernel_manager_class=self._kernel_manager(scratch, environment),
                on_cell_start=self._check_stopped,
                on_cell_error=self._fail,
            )
        except NotebookFailed:
            raise
        except TimeoutError as error:  # nbclient's CellTimeoutError is one
            raise NotebookFailed(f"{name} stopped answering: {error}") from None
        except RuntimeError as error:
            raise NotebookFailed(f"{name} lost its kernel: {error}") from None

    def _kernel_manager(self, scratch: Path, environment: dict[str, str]) -> type:
        from jupyter_client import AsyncKernelManager
        from jupyter_client.kernelspec import KernelSpecManager

        command = [sys.executable, "-c", _LAUNCH, "-f", "{connection_file}", "--log-level=CRITICAL"]
        spec = {"argv": command, "display_name": _KERNEL, "language": "python", "env": environment}
        (scratch / _KERNEL).mkdir()
        (scratch / _KERNEL / "kernel.json").write_text(json.dumps(spec))
        settings = {"kernel_spec_manager": KernelSpecManager(kernel_dirs=[str(scratch)]), **_connection(scratch)}
        run = self

        class Manager(AsyncKernelManager):
            def __init__(self, **usual: Any) -> None:
                super().__init__(**usual, **settings)

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options)
                run._kernel = self.provisioner.pid  # type: ignore[union-attr]

        return Manager


def prepare_matplotlib() -> None:
    """Let matplotlib find a folder that it can write, and list the fonts there, before any kernel starts.

    The kernels inherit that folder. Otherwise each would say so in its notebook's output, with this machine's paths.
    """
    import_module("matplotlib.font_manager")


def _connection(scratch: Path) -> dict[str, Any]:
    """Two kernels that start at once can pick the same port (papermill issue 511). Socket files need no port."""
    sockets = str(scratch / "socket")
    if os.name == "nt" or len(os.fsencode(sockets)) > 95:  # A socket's path is limited to about 100 bytes.
        return {"cache_ports": True}
    return {"transport": "ipc", "ip": sockets}


def _make_repeatable(notebook: Any, metadata: Any) -> None:
    """Take out timings, paths and widget state, which would make every run differ."""
    notebook.metadata = metadata
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
        if cell.get("outputs"):
            cell.outputs = _with_text_joined(cell.outputs)


def _with_text_joined(outputs: list[Any]) -> list[Any]:
    """A kernel sends printed text on a timer, so where it breaks differs from run to run."""
    joined = outputs[:1]
    for output in outputs[1:]:
        last = joined[-1]
        if output.output_type == last.output_type == "stream" and output.name == last.name:
            last.text += output.text
        else:
            joined.append(output)
    return joined
