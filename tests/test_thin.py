"""The thesis stands alone, and the names that are imported on first use behave like the others."""

import doctest
import pydoc
import subprocess
import sys
from importlib import import_module

import pytest

import pharmlib
from pharmlib.basics.storage import ROOT, THESIS_TABLES

THESIS_RUN = """
import sys
import pharmlib
from pharmlib import plots
from pharmlib.commands.main import main

pharmlib.simulate("zgt", "zgt,myopic,rolling", days=3, round_within=0.05, clinic_days={"54": "mon"})
pharmlib.train("toy", 10)
main(["simulate", "--instance", "toy", "--policy", "lookahead", "--days", "3"])
sys.exit(" ".join(name for name in sys.modules if name.startswith(("pharmlib.tables", "pharmlib.pharmacy"))) or 0)
"""
WITH_EXAMPLES = [path for path in sorted((ROOT / "pharmlib").rglob("*.py")) if ">>>" in path.read_text("utf-8")]


@pytest.mark.slow
def test_simulating_and_training_load_no_spreadsheet_reader_and_no_pharmacy():
    done = subprocess.run([sys.executable, "-c", THESIS_RUN], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", THESIS_TABLES)
def test_plain_pandas_reads_a_shipped_table_as_the_reader_does(name):
    assert pharmlib.load_instance(name).medications.equals(pharmlib.load_instance(THESIS_TABLES[name]).medications)


@pytest.mark.parametrize("package", ["pharmlib", "pharmlib.levers", "pharmlib.plots", "pharmlib.regression"])
def test_completion_and_help_see_every_public_name(package):
    module = import_module(package)
    assert set(module.__all__) <= set(dir(module))
    page = pydoc.plain(pydoc.render_doc(module))
    assert [name for name in module.__all__ if name not in page] == []


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_a_docstrings_examples_give_what_they_show(path):
    module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, tried = doctest.testmod(module)
    assert tried and not failed
