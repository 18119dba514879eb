"""The files around the code: they must agree with it."""

import ast
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from importlib.util import find_spec

import pandas as pd
import pytest
from packaging.requirements import Requirement

import pharmlib
from pharmlib.basics.storage import ROOT
from pharmlib.commands.main import main
from pharmlib.plots import rounded_euros

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_environment_yml_names_the_same_packages():
    text = (ROOT / "environment.yml").read_text()
    needed = [f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]]
    from_pip = [each for each in needed if each.startswith(("pyomo>=", "python-calamine>="))]
    from_conda = [each for each in needed if each not in from_pip]
    assert re.findall(r"^  - (\S+>=\S+)$", text, re.MULTILINE) == from_conda
    assert re.findall(r"^      - (\S+>=\S+)$", text, re.MULTILINE) == from_pip


def test_every_package_is_pinned_without_an_address():
    lines = (ROOT / "constraints.txt").read_text().lower().splitlines()
    pins = [line.partition(";")[0].split("==") for line in lines if line[0] != "#"]
    assert all(re.fullmatch(r"[\w.]+", version) for _, version in pins)
    needed = [*PROJECT["dependencies"], *sum(PROJECT["optional-dependencies"].values(), [])]
    assert {re.match(r"[\w-]+", each)[0] for each in needed} <= dict(pins).keys()


@pytest.mark.parametrize(("system", "machine"), [("darwin", "x86_64"), ("darwin", "arm64"), ("linux", "x86_64")])
def test_only_an_intel_mac_gets_the_last_numba_with_a_wheel_for_it(system, machine):
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines() if line[:6] == "numba="]
    (pin,) = [pin for pin in pins if pin.marker.evaluate({"sys_platform": system, "platform_machine": machine})]
    assert ("0.62.1" in pin.specifier) == ((system, machine) == ("darwin", "x86_64"))


def check_readme(names):
    percent = round(names["saved"].loc["myopic", "percent"])
    assert re.findall(r"  # (\d+)\n|, by (\d+)%", PAGES[0].read_text("utf-8")) == [
        (f"{percent}", ""),
        ("", f"{percent}"),
    ]


def check_api_page(names):
    assert names["by_day"]["spillage"].sum() == pytest.approx(names["booked"].totals["spillage"].item())
    assert names["results"].saving("zgt", "waste").loc["risk-aware", "low"] > 0
    assert names["today"].vials["count"].sum() > 0
    assert names["spread"].saving("zgt").loc["myopic", "low"] > 0


def check_policies_page(names):
    by_day = names["results"].by_day.query("policy == 'cheap_ones_early'")
    assert by_day["early_doses"].sum() > 0 == by_day["doses"][by_day["day"] % 7 >= 5].sum()
    overtime = names["results"].summary("overtime")["mean"]
    assert overtime["cheap_ones_early"] < 2 * overtime["on-the-day"]


def check_solvers_page(names):
    most_early = names["days"].groupby("policy")["early_doses"].max()
    assert most_early["limited"] == 1 < most_early["rolling"]
    assert names["morning"].must.sum() > 10


def check_experiments_page(names):
    days = names["results"].by_day
    assert days["doses"][days["day"] % 7 == 2].sum() == 0 == days["overtime"].sum()
    assert names["results"].saving("zgt", "avoidable + labour").loc["rolling", "low"] > 0
    assert names["axes"].get_xticks().tolist() == [10, 12, 16]
    assert len({table.loc["zgt", "mean"] for table in names["tables"].values()}) == 3


def check_what_ifs_page(names):
    assert names["changed"].totals["spillage"].mean() < names["today"].totals["spillage"].mean()


def check_regression_page(names):
    predicted = names["predict_probability"](names["fit"], names["history"])
    assert predicted.mean() == pytest.approx(names["history"]["lost"].mean(), abs=0.005)


# What each page's Python examples must leave behind. A new page with examples needs an entry.
CHECKS = {
    "README.md": check_readme,
    "api.md": check_api_page,
    "policies.md": check_policies_page,
    "solvers.md": check_solvers_page,
    "experiments.md": check_experiments_page,
    "what-ifs.md": check_what_ifs_page,
    "regression.md": check_regression_page,
}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_give_sensible_results(page, command, tmp_path, monkeypatch):
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    names = {"__name__": "__main__"}
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        for line in block.replace("\\\n", "").splitlines():
            if line.startswith("pharmlib ") and "reproduce --quick" not in line:  # test_install.py runs that one
                words = shlex.split(line, comments=True)[1:]
                status, printed, _ = command(*words)
                assert status == 0 and printed and not re.search(r"\bnan\b", printed, re.IGNORECASE), line
                assert "--out" not in words or (tmp_path / words[words.index("--out") + 1]).stat().st_size, line
    assert all(path.read_bytes() == (ROOT / "data" / path.name).read_bytes() for path in (tmp_path / "data").iterdir())
    if any(language == "python" for language, _ in blocks):
        CHECKS[page.name](names)


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("C*.md")], ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_imports_only_documented_names(path):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    code = ["".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    imports = [node for cell in code for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.ImportFrom)]
    for node in (each for each in imports if each.module.startswith("pharmlib")):
        exported = getattr(import_module(node.module), "__all__", ())
        for name in (each.name for each in node.names):
            in_documented_module = name in exported and f"`{node.module}`" in page
            assert in_documented_module or f"`{node.module}.{name}`" in page, (node.module, name)


def table_rows(page, header):
    """The cells of each row of the page's table whose header starts so."""
    table = re.search(rf"^\| {header}.*?\n\n", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)[0]
    return [line.strip("| ").split(" | ") for line in table.strip().splitlines()[2:]]


@pytest.fixture(scope="module")
def advice():
    """The numbers of notebook 08's table, which nbval holds equal to what the notebook computes."""
    return pd.read_csv(ROOT / "figures" / "nb08_advice.csv").set_index(["policy", "pharmacy", "baseline"]).sort_index()


STOPPED, WITHOUT_54 = "7% stopped", "7% stopped, without medication 54"
NEVER_AHEAD, MANY_STOPPED = "7% stopped, expensive drugs never ahead", "19% stopped, without medication 54"
BASELINES = ["on-the-day", "zgt"]


def test_the_readmes_table_is_the_notebooks(advice):
    made_up = ["7% stopped, short notice (made up)", "7% stopped, caps and sizes (made up)"]
    pharmacies = ["ZGT as published", STOPPED, WITHOUT_54, *made_up, NEVER_AHEAD, MANY_STOPPED]
    for (_, *cells), pharmacy in zip(table_rows(PAGES[0], "Pharmacy"), pharmacies, strict=True):
        rows = advice.loc["rolling", pharmacy].loc[BASELINES].itertuples()
        assert cells == [f"{row.percent:.0f}% ({row.bill_percent:.1f}%)".replace("-", "−") for row in rows]


def test_the_advice_and_notebook_00_repeat_the_tables_savings(advice):
    def saved(pharmacy):
        return [f"{each:.0f}%" for each in advice.loc["rolling", pharmacy].loc[BASELINES, "percent"]]

    cells = json.loads((ROOT / "notebooks" / "00_start_here.ipynb").read_bytes())["cells"]
    notebook = " ".join("".join(cells[-1]["source"]).split())
    page = " ".join((ROOT / "docs" / "advice.md").read_text(encoding="utf-8").split())
    for text in (notebook, page):
        assert re.search("saves {} of .{{1,120}}, and {}".format(*saved(STOPPED)), text)
        assert " and ".join(saved(WITHOUT_54)) in text
    assert " and ".join(saved(NEVER_AHEAD)) in page and f"loses {saved(MANY_STOPPED)[0].lstrip('-')}" in page
    for policy, kept in [("rolling", "rolling, routine kept"), ("pocket rule", "pocket rule, routine kept")]:
        free, routine = (advice.loc[each, STOPPED, "zgt"] for each in (policy, kept))
        cost = rounded_euros(free["mean"] - routine["mean"])
        assert f"| {routine['on_the_day']:.0f}%, from {free['on_the_day']:.0f}% | {cost} |" in page


def test_the_advices_settings_work_as_printed(command, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "advice.md").read_text(encoding="utf-8")
    first, more = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    (line,) = re.findall(r"```text\npharmlib (.*?)\n```", page)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for settings, policy in [(first, "rolling"), (first + more, "day-ahead")]:
        (tmp_path / "settings.toml").write_text(settings)
        result = json.loads(command(*shlex.split(line), "--json")[1])
        assert (result["policy"], result["warnings"]) == (policy, [])


def test_the_two_example_tables_differ_only_in_the_risk():
    with_risk, without = (
        pd.read_csv(ROOT / "data" / f"example_{name}.csv", skiprows=1) for name in ("medications", "formulary")
    )
    assert with_risk.drop(columns="disposal_probability").equals(without)


def test_the_version_is_the_same_everywhere(capsys):
    assert pharmlib.__version__ == PROJECT["version"]
    assert f"version: {pharmlib.__version__}" in (ROOT / "CITATION.cff").read_text()
    release = pharmlib.__version__.rpartition(".")[0]
    assert re.search(r"## (\d\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == release
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"pharmlib {pharmlib.__version__}\n"


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in pharmlib.__all__ if f"`{name}" not in page] == []


@pytest.mark.skipif(not find_spec("ruff"), reason="ruff is not installed.")
def test_ruff_checks_all_our_code_and_nothing_that_a_run_writes(tmp_path):
    ours = ["benchmarks/a.py", "docs/conf.py", "notebooks/01.ipynb", "pharmlib/a.py", "pharmlib/b/a.py", "tests/a.py"]
    for name in [*ours, "results/notebooks/01.ipynb", "build/notebooks/01.ipynb", "out.ipynb"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shown = subprocess.check_output([sys.executable, "-m", "ruff", "check", "--show-files"], cwd=tmp_path, text=True)
    assert set(shown.splitlines()) == {str(tmp_path.resolve() / name) for name in [*ours, "pyproject.toml"]}


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed.")
def test_a_copied_checkout_builds_its_environment_again(tmp_path):
    def commands(folder):
        return subprocess.run(["make", "--dry-run", "reproduce"], cwd=folder, capture_output=True, text=True).stdout

    original = tmp_path.resolve() / "the original"
    (original / ".venv").mkdir(parents=True)
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy2(ROOT / name, original)
    (original / ".venv" / "built").write_text(f"{original}\n")
    assert "venv --clear" in commands(shutil.copytree(original, tmp_path / "copy"))
    assert "pharmlib reproduce" in commands(original) and "pip install" not in commands(original)
