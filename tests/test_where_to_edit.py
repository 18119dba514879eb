"""Each line of the table in docs/api.md: an edit in that place changes the result, with the argument that it names."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from pharmlib.basics.storage import ROOT

# It edits one function of a copy of the package, imports that copy anew, and prints which results changed.
SCRIPT = """
import sys
from pathlib import Path

def results():
    for name in [name for name in sys.modules if name.startswith("pharmlib")]:
        del sys.modules[name]
    import pharmlib
    toy = pharmlib.load_instance("toy")
    def run(policy, **options):
        return pharmlib.simulate(toy, policy, days=4, workers=1, **options).totals.to_csv()
    return dict(
        default=run("zgt,myopic,rolling"),
        pyomo=run("myopic,rolling", solver="pyomo"),
        train=pharmlib.train(toy, 10).weights.values,
        formula=pharmlib.arrival_probability(toy, [1] * 5),
    )

usual = results()
for file, old, new in EDITS:
    path = Path("pharmlib", file)
    text = path.read_text()
    path.write_text(text.replace(old, new))
    print(*(name for name, result in results().items() if result != usual[name]))
    path.write_text(text)
"""
ALWAYS = "default pyomo train"
NOTHING_EARLY = "    for key in model.a:\n        if {}:\n            model.a[key].fix(0)\n    return model\n"
EDITS = {
    "keep_waiting": ("count += not make[i]", "count += 0", ALWAYS),
    "_draw_patients": ('rng.poisson(demand.medications[j]["rate"])', "2", ALWAYS),
    "fill_request": ('source["step"] * pick', "0", ALWAYS),
    "nights_until_cancelled": ("return NEVER", "return 1", ALWAYS),
    "_poisson": ("- rate -", "- 2 * rate -", "formula"),
    "medication_costs": ("return spillage, disposal,", "return spillage + 1, disposal,", ALWAYS),
    "myopic": ("problem.price[i] = disposal", "problem.price[i] = 10**6", "default pyomo"),
    "solvers/mip.py": ("    return model\n", NOTHING_EARLY.format("not state.must[key]"), "pyomo"),
    "solvers/several_days/mip.py": ("    return model\n", NOTHING_EARLY.format("key[1] < state.tau[key[0]]"), "pyomo"),
    "fill_features": ("phi[-1] = weekday", "phi[-1] = 2 * weekday", "train"),
    "zgt_best_rule": ('request["tau"] <= day["gap"]', 'request["tau"] <= 3', "default"),
    "learn_from_day": ("v_hat = cost +", "v_hat = 2 * cost +", "train"),
    "rls_update": ("theta[f] -= change", "theta[f] -= change / 2", "train"),
}


@pytest.mark.slow
def test_each_place_to_edit_counts_where_the_table_says(tmp_path):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    places = re.findall(r"^\| [^|]+ \| `(\w+)` in `([\w/.]+)` \|", page, re.MULTILINE)
    assert len(places) == len(EDITS)
    for folder in ("pharmlib", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    edits, expected = [], []
    for function, file in places:
        old, new, counts = EDITS.get(function) or EDITS[file]
        body = (ROOT / "pharmlib" / file).read_text().split(f"def {function}(")[1].split("\n\n\n")[0]
        assert old in body + "\n", function
        edits.append((file, old, new))
        expected.append(counts)
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    script = [sys.executable, "-c", f"EDITS = {edits!r}{SCRIPT}"]
    done = subprocess.run(script, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == expected, done.stderr
