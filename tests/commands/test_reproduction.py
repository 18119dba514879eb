import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest

from pharmlib.basics.storage import ROOT
from pharmlib.commands import reproduction
from pharmlib.commands.notebook_parameters import read_parameters
from pharmlib.commands.notebook_run import NotebookRun

DRAW = """
import pandas as pd, matplotlib.pyplot as plt
from pharmlib import plots
plots.show(plt.figure().suptitle("€").figure, "drawn", pd.DataFrame({"years": [years], "name": ["=1+1"]}))
print(1 / (years - 7))
"""
START_WORKERS = """
import joblib, pathlib
workers = joblib.Parallel(2)(joblib.delayed(os.getpid)() for _ in range(4))
pathlib.Path("pid").write_text(" ".join(map(str, [os.getpid(), *workers])))
"""


@pytest.fixture
def own_profile(tmp_path, monkeypatch):
    """A reader whose IPython rounds every number that it shows."""
    profile = tmp_path / "ipython" / "profile_default"
    profile.mkdir(parents=True)
    (profile / "ipython_config.py").write_text("c.PlainTextFormatter.float_precision = '%.0f'")
    (tmp_path / "start.py").write_text("get_ipython().run_line_magic('precision', '0')")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "start.py"))


@pytest.fixture
def published(tmp_path, monkeypatch):
    """A checkout with one small notebook, which fails for years = 7."""
    cells = [nbformat.v4.new_code_cell("years = 9", metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(DRAW)]
    metadata = {"language_info": {"name": "python"}, "pharmlib": {"quick": {"years": 2}}}
    (tmp_path / "notebooks").mkdir()
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), tmp_path / "notebooks" / "01_small.ipynb")
    monkeypatch.setattr(reproduction, "ROOT", tmp_path)
    monkeypatch.setattr(reproduction, "NOTEBOOKS", tmp_path / "notebooks")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def add_notebook(checkout, name, parameters, *cells):
    cells = [nbformat.v4.new_code_cell(source) for source in (parameters, *cells)]
    cells[0].metadata.tags = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), checkout / "notebooks" / f"{name}.ipynb")


def printed(path):
    return "".join(output.text for cell in nbformat.read(path, 4).cells for output in cell.outputs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "folder", "years"), [([], ".", 9), (["--quick"], "build", 2), (["-p", "years", 3], "build", 3)]
)
def test_only_a_full_run_replaces_the_published_files(command, published, options, folder, years):
    before = (published / "notebooks" / "01_small.ipynb").read_bytes()
    assert command("reproduce", *options)[0] == 0
    assert (published / folder / "figures" / "drawn.csv").read_text() == f"years,name\n{years},'=1+1\n"
    assert ((published / "notebooks" / "01_small.ipynb").read_bytes() == before) == bool(options)
    assert command("reproduce", "--quick", "--out", ".")[0] == 2


@pytest.mark.slow
def test_a_failing_notebook_names_its_cell_and_writes_nothing(command, published):
    status, _, error = command("reproduce", "-p", "years", 7, "--out", "out")
    assert status == 1 and all(text in error for text in ("01_small.ipynb", "cell [3]", "ZeroDivisionError"))
    assert not list((published / "out").rglob("*.*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "cause"), [("import sys; sys.exit()", "SystemExit"), ("%nosuchmagic", "`%nosuchmagic` not found")]
)
def test_a_notebook_that_stops_early_fails_with_its_cause_and_the_stored_one_stays(command, published, cell, cause):
    add_notebook(published, "02_stops", "years = 9", cell, "print(years)")
    stored = (published / "notebooks" / "02_stops.ipynb").read_bytes()
    status, _, error = command("reproduce", "--only", "stops")
    assert status == 1 and "02_stops.ipynb failed in cell [2]" in error and cause in error
    assert (published / "notebooks" / "02_stops.ipynb").read_bytes() == stored


@pytest.mark.slow
def test_computed_and_annotated_defaults_are_parameters_and_names_imply_no_range(command, published):
    defaults = "from datetime import date\nday = str(date.today())\nseed: int = 1\nmarket_share = round(0.5, ndigits=1)"
    add_notebook(published, "02_mine", f"{defaults}\nleap_years = 2", "print(day, seed + 1, market_share, leap_years)")
    values = {"day": "2026-03-02", "seed": 4, "market_share": 35, "leap_years": 0}
    options = [word for name, value in values.items() for word in ("-p", name, value)]
    assert command("reproduce", "--only", "mine", *options)[0] == 0
    assert printed(published / "build" / "notebooks" / "02_mine.ipynb") == "2026-03-02 5 35 0\n"
    status, _, error = command("reproduce", "-p", "seed", "1.5")
    assert status == 2 and "seed must be a whole number" in error


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no socket files.")
def test_notebooks_at_once_use_no_ports_split_the_cores_and_report_progress(command, published, monkeypatch):
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    report = "import ipykernel as k, joblib\nprint(k.get_connection_info(unpack=True)['transport'], joblib.cpu_count())"
    for name in ("02_twin", "03_twin"):
        add_notebook(published, name, "import time", report, "time.sleep(0.5)")
    status, _, error = command("reproduce", "--only", "twin")
    assert status == 0 and re.search(r"02_twin: .*/3", error) and "03_twin is done" in error
    assert {printed(path) for path in (published / "notebooks").glob("*twin*")} == {"ipc 1\n"}


@pytest.mark.slow
def test_a_readers_matplotlib_settings_and_braces_in_a_path_change_no_format(published, monkeypatch):
    add_notebook(published, "02_styled", "years = 9", "from pharmlib import plots\nplots.use_style()", DRAW)
    plain = reproduction.reproduce("plain", only="02", format="pdf,svg") / "figures" / "drawn.png"

    moved = shutil.copytree(published / "notebooks", published / "{mine}" / "notebooks")
    monkeypatch.setattr(reproduction, "NOTEBOOKS", moved)
    (published / "my.rc").write_text("text.usetex: True\nsavefig.bbox: tight\nsavefig.facecolor: black\n")
    monkeypatch.setenv("MATPLOTLIBRC", str(published / "my.rc"))
    monkeypatch.setenv("MPLBACKEND", "Agg")
    own = reproduction.reproduce("{own}", only="02, styled", parameters={"years": np.int64(3)}, format=["svg", "pdf"])
    for kind in (".png", ".pdf", ".svg"):
        assert (own / "figures" / f"drawn{kind}").read_bytes() == plain.with_suffix(kind).read_bytes()
    pdf = plain.with_suffix(".pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert (own / "figures" / "drawn.csv").read_text().splitlines()[1].startswith("3,")
    assert "image/png" in (own / "notebooks" / "02_styled.ipynb").read_text()


@pytest.mark.slow
def test_printed_text_is_stored_the_same_wherever_the_kernel_breaks_it(published):
    add_notebook(published, "02_text", "years = 9", "print('a', flush=True)\nprint('b')\ndisplay(1)\nprint('c')")
    written = reproduction.reproduce("out", only="02") / "notebooks" / "02_text.ipynb"
    outputs = nbformat.read(written, 4).cells[-1].outputs
    assert [output.get("text") for output in outputs] == ["a\nb\n", None, "c\n"]


def test_a_cell_that_times_out_is_a_failed_notebook(command, published, monkeypatch):
    from nbclient.exceptions import CellTimeoutError

    def time_out(*_, **__):
        raise CellTimeoutError("Timeout waiting for IOPub output")

    monkeypatch.setattr("papermill.execute_notebook", time_out)
    status, _, error = command("reproduce")
    assert status == 1 and "01_small.ipynb stopped answering" in error


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT to send.")
def test_ctrl_c_ends_the_kernels_and_writes_nothing(published):
    add_notebook(published, "02_long", "import os, time", START_WORKERS, "time.sleep(600)")
    script = (
        "import pathlib, signal, sys; from pharmlib.commands import main, reproduction;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); reproduction.NOTEBOOKS = pathlib.Path('notebooks');"
        "sys.exit(main.main(['reproduce', '--only', 'long', '--out', 'out']))"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while process.poll() is None and not (published / "pid").exists():
            time.sleep(0.1)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=120) == 130
    assert_all_ended(published / "pid")
    assert not list((published / "out").rglob("*.*"))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups to signal.")
def test_a_kernel_that_dies_leaves_no_worker(command, published):
    add_notebook(published, "02_dies", "import os", START_WORKERS, "os.kill(os.getpid(), 9)")
    assert command("reproduce", "--only", "dies", "--out", "out")[0] == 1
    assert_all_ended(published / "pid")


def assert_all_ended(pid_file):
    processes = [int(pid) for pid in pid_file.read_text().split()]
    assert len(set(processes)) > 1
    for pid in processes:
        with suppress(psutil.NoSuchProcess):
            for _ in range(300):  # A process needs a moment to end after its signal.
                if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.1)
            assert psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_notebooks_files_are_replaced_together_or_not_at_all(command, published, monkeypatch):
    def draws_a_figure(run, scratch, environment):
        for name in ("drawn.csv", "drawn.png"):
            Path(environment["PHARMLIB_FIGURES"], name).write_text("new")
        return nbformat.v4.new_notebook()

    def disk_is_full_at_the_picture(path, content):
        if path.suffix == ".png":
            raise OSError(errno.ENOSPC, "No space left on device")
        return path.write_text(content.decode())

    (published / "figures").mkdir()
    (published / "figures" / "drawn.csv").write_text("old")
    before = {path: path.read_bytes() for path in published.rglob("*.*")}
    monkeypatch.setattr(NotebookRun, "_execute", draws_a_figure)
    monkeypatch.setattr(Path, "write_bytes", disk_is_full_at_the_picture)
    status, _, error = command("reproduce")
    assert status == 2 and "No file was changed" in error
    assert {path: path.read_bytes() for path in published.rglob("*.*")} == before


@pytest.mark.slow
def test_nbval_fails_when_a_number_a_drawing_or_a_committed_csv_differs(published, own_profile):
    drawing = "plots.show(plt.figure().gca().bar([1, 2], [3, 4])[0].figure, {!r}, pd.DataFrame([[1 / 3]]))"
    imports = "import pandas as pd, matplotlib.pyplot as plt\nfrom pharmlib import plots"
    names = ["same", "last_digit", "other_csv", "other_bars"]
    add_notebook(published, "02_mine", imports, *map(drawing.format, names), "0.005", "print(774.0)")
    reproduction.reproduce(only="mine")
    notebook = nbformat.read(published / "notebooks" / "02_mine.ipynb", 4)
    assert notebook.cells[5].outputs[0].data["text/plain"] == "0.005"
    notebook.cells[4].source = notebook.cells[4].source.replace("[3, 4]", "[30, 40]")
    notebook.cells[6].source = "print(777.0)"
    nbformat.write(notebook, published / "notebooks" / "02_mine.ipynb")
    (published / "figures" / "last_digit.csv").write_text("0\n0.3333334\n")
    (published / "figures" / "other_csv.csv").write_text("0\n3.333333\n")
    shutil.copy(ROOT / "notebooks" / "conftest.py", published / "notebooks")

    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-rf", "notebooks/02_mine.ipynb"]
    done = subprocess.run(command, env=os.environ | {"PYTEST_ADDOPTS": ""}, capture_output=True, text=True)
    assert re.findall(r"FAILED \S+::Cell (\d)", done.stdout) == ["3", "4", "6"], done.stdout


def test_every_committed_figure_is_drawn_by_a_notebook():
    stored = "".join(path.read_text(encoding="utf-8") for path in reproduction.NOTEBOOKS.glob("*.ipynb"))
    drawn = set(re.findall(r"<Figure (\w+): ", stored))
    savings = {f"nb{number}_savings" for number in ("04", "05", "08", "13")}
    for kind, names in {"png": drawn, "csv": drawn | savings}.items():
        assert {path.stem for path in (ROOT / "figures").glob(f"*.{kind}")} == names


def test_notebook_00s_verdicts_are_the_computed_ones_at_the_places_that_it_links_to():
    short = {
        "We find the same": "Yes",
        "We find this in part": "In part",
        "We do not find this": "No",
        "We cannot check this": "We cannot check",
    }
    computed = {}
    for path in reproduction.NOTEBOOKS.glob("*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            if cell.cell_type == "markdown" and (headings := re.findall(r"^#+ (.*)", cell.source, re.MULTILINE)):
                place = f"{path.name}#{headings[-1].replace(' ', '-')}"
            for output in cell.get("outputs", ()):
                if verdict := re.search(r">\n> \*\*(.*?)\.\*\*", output.get("data", {}).get("text/markdown", "")):
                    computed[place] = short[verdict[1]]
    table = nbformat.read(reproduction.NOTEBOOKS / "00_start_here.ipynb", 4).cells[2].source
    rows = re.findall(r"^\| \[(.*?)\]\((.*?)\) \|.*\| \*\*(.*?)[.,]?\*\*", table, re.MULTILINE)
    assert {name for name, _, _ in rows} == {*(f"Figure {number}" for number in range(1, 11)), "Table 3", "Appendix B"}
    assert {place: verdict for _, place, verdict in rows} == computed


@pytest.mark.parametrize("path", sorted(reproduction.NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_published_notebook_is_a_clean_full_run(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert [cell["metadata"]["tags"] for cell in cells if cell["metadata"]] == [["parameters"]]
    assert not [output for cell in cells for output in cell["outputs"] if output.get("name") == "stderr"]
    pictures = [output for cell in cells for output in cell["outputs"] if "image/png" in output.get("data", {})]
    assert all(len(picture["metadata"]["image/png"]["alt"].split()) > 10 for picture in pictures)
    defaults, quick = read_parameters(path)
    assert quick.keys() <= defaults.keys()
