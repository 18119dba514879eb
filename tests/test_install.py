import json
import os
import subprocess
import sys
import tomllib
import venv

import pytest

from pharmlib.basics.storage import DATA, ROOT


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_reproduces_and_plans(source, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        package = next(tmp_path.glob("dist/*.whl"))
    venv.create(tmp_path / "new env", with_pip=True)
    scripts = tmp_path / "new env" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt", package)

    run(scripts / "pharmlib", "reproduce", "--quick", "--out", "out")
    for folder, pattern in {"figures": "*.[pc][ns][gv]", "notebooks": "*.ipynb"}.items():
        made, published = ({path.name for path in (root / folder).glob(pattern)} for root in (tmp_path / "out", ROOT))
        assert made == published
    files = [DATA / "example_requests.csv", "--medications", DATA / "example_medications.csv"]
    plan = json.loads(run(scripts / "pharmlib", "plan", *files, "--date", "2026-03-02", "--out", "plan.html", "--json"))
    assert "0417" in plan["make"] and "0417" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def run_with(python, versions, tmp_path):
    """Another NumPy may draw other patients, so this runs the quick tests and a quick reproduction, but not nbval."""
    subprocess.run([python, "-m", "venv", tmp_path / "env"], check=True)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    for arguments in (
        ["pip", "install", "--quiet", *versions, "pytest", "pytest-xdist", "hypothesis", "--editable", ROOT],
        ["pytest", "-q", "-n", "auto", "-m", "not slow and not browser and not install and not lowest and not newest"],
        ["pharmlib", "reproduce", "--quick", "--out", tmp_path / "out"],
    ):
        subprocess.run([python, "-m", *arguments], cwd=ROOT, check=True)


@pytest.mark.lowest
def test_the_lowest_allowed_versions_work(tmp_path):
    bounds = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [bound.split(",")[0].replace(">=", "==") for bound in bounds]
    assert all("==" in pin for pin in lowest)
    run_with(sys.executable, lowest, tmp_path)


@pytest.mark.newest
def test_the_newest_versions_work_and_deprecate_no_call_of_ours(tmp_path):
    """pyproject.toml makes such a warning an error. The newest libraries may need a newer Python than the pinned."""
    run_with(os.environ.get("PHARMLIB_PYTHON", sys.executable), [], tmp_path)
