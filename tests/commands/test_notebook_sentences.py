"""A notebook's computed sentences name their instance, and stay true for other parameters than the defaults."""

import json
import re

import matplotlib.pyplot as plt
import pytest

from pharmlib import plots
from pharmlib.commands.notebook_parameters import read_parameters
from pharmlib.commands.reproduction import NOTEBOOKS

pytestmark = pytest.mark.slow


@pytest.fixture
def conclusion(monkeypatch):
    """Run a notebook's cells at its quick size, without a kernel or pictures. Returns its last text, and its names."""
    said = []
    plt.switch_backend("agg")
    monkeypatch.setattr(plots, "say", said.append)
    monkeypatch.setattr(plots.output, "_drawn", lambda *_: b"")
    monkeypatch.setattr(plots, "use_style", lambda: None)

    def run(number, **parameters):
        (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
        names = {}
        for cell in json.loads(path.read_bytes())["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
            if cell["metadata"].get("tags") == ["parameters"]:
                names |= read_parameters(path)[1] | parameters
        text = " ".join(said[-1].split())
        assert not re.search(r"\b(nan|inf)\b", text), text
        return text, names

    return run


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::matplotlib.MatplotlibDeprecationWarning")
@pytest.mark.parametrize(("number", "size"), [("04", {"iterations": 100, "check_days": 1}), ("05", {"years": 2})])
def test_a_saved_instance_keeps_its_calendar_and_no_saving_has_no_shares(conclusion, toy, tmp_path, number, size):
    toy.with_medications(shelf_life_days=0).replace(calendar="literal", name="mine").save(tmp_path / "mine.json")
    text, names = conclusion(number, instance=tmp_path / "mine.json", **size)
    assert names["pharmacy"].calendar == "literal"
    assert "mine" in text and "alone gives" not in text and "ZGT" not in text


def test_a_sweep_of_the_toy_is_not_called_the_zgt_case(conclusion):
    text, _ = conclusion("08", sweep_instance="toy", days=4)
    about_zgt, about_toy = text.split("On instance `toy`")
    assert "days of notice" in about_toy and "days of notice" not in about_zgt


def test_a_closed_day_has_no_decision_to_praise(conclusion):
    text, _ = conclusion("02", day=5, check_days=1)
    assert "makes 0 doses early. It spills €0, against €0" in text
