"""What docs/api.md says of edits: each one changes the results that the page names, and no others."""

import os
import shutil
import subprocess
import sys

import pytest

from pharmlib.basics.storage import ROOT

# It edits one file of a copy of the package, imports that copy anew, and prints which results changed.
SCRIPT = """
import sys
from pathlib import Path

def results():
    for name in [name for name in sys.modules if name.startswith("pharmlib")]:
        del sys.modules[name]
    import pharmlib
    from pharmlib import thesis
    toy = pharmlib.load_instance("toy")
    patients = pharmlib.replication_patients(toy, 3).frame(toy)
    def run(policy, **options):
        return pharmlib.simulate(toy, policy, days=3, workers=1, **options).totals.to_csv()
    return dict(
        default=run("zgt,myopic,rolling"),
        pyomo=run("myopic,rolling", solver="pyomo"),
        train=pharmlib.train(toy, 3).weights.values,
        thesis_run=thesis.run(toy.medications, patients, thesis.myopic, 3, 16).to_csv(),
        thesis_train=thesis.train(toy.medications, patients, 3, 16),
        for_simulate=run(thesis.for_simulate(thesis.myopic, toy)),
    )

usual = results()
for file, old, new in EDITS:
    path = Path("pharmlib", file)
    text = path.read_text()
    assert text.count(old) == 1, (file, old)
    path.write_text(text.replace(old, new))
    print(*(name for name, result in results().items() if result != usual[name]))
    path.write_text(text)
"""
END = "    return model\n"
NOTHING_EARLY = "    for key in model.a:\n        if {}:\n            model.a[key].fix(0)\n" + END
EDITS = {
    ("thesis.py", END, NOTHING_EARLY.format("tau[key]")): "thesis_run thesis_train for_simulate",
    ("thesis.py", "(a * S.eta * R).sum()", "0"): "thesis_run thesis_train",
    ("thesis.py", "    return phi\n", '    phi["risk"] = Sa.eta\n    return phi\n'): "thesis_train",
    ("solvers/mip.py", "\n\n" + END, "\n" + NOTHING_EARLY.format("not state.must[key]")): "pyomo",
    ("solvers/several_days/mip.py", END, NOTHING_EARLY.format("key[1] < state.tau[key[0]]")): "pyomo",
}


@pytest.mark.slow
def test_each_edit_counts_where_the_page_says(tmp_path):
    for folder in ("pharmlib", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    script = [sys.executable, "-c", f"EDITS = {list(EDITS)!r}{SCRIPT}"]
    done = subprocess.run(script, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == list(EDITS.values()), done.stderr
