"""Programs written against a release keep working. The fixtures record what each offered: never take from them.

The stored formats have their own tests, beside the code that reads them.
"""

import inspect
import json
import shlex
import shutil
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import pharmlib
from pharmlib.commands.main import _parser
from pharmlib.commands.notebook_parameters import read_parameters
from pharmlib.commands.reproduction import NOTEBOOKS

FOLDER = Path(__file__).parent / "fixtures" / "release_1.0"
RELEASED = json.loads((FOLDER / "interface.json").read_text())
# From 1.3 on, a fixture holds only what its release added.
LATER = {path.stem[8:]: json.loads(path.read_text()) for path in sorted(FOLDER.parent.glob("release_*.json"))}
RELEASES = {"1.0": RELEASED, **LATER}
EXAMPLES = {f"{n} {page}": blocks for n, each in RELEASES.items() for page, blocks in each.get("examples", {}).items()}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)

# No doc or notebook offered a name from these two. Their paths must import, but their code is gone.
ONLY_INTERNALS = ("outlook", "rollout")


@pytest.fixture
def released_files(tmp_path, monkeypatch):
    shutil.copytree(FOLDER / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def key_paths(value, prefix=""):
    """Every key of a JSON value, such as "vials/size"."""
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, prefix)}
    if isinstance(value, dict):
        return {path for key, each in value.items() for path in {prefix + key} | key_paths(each, f"{prefix}{key}/")}
    return set()


@pytest.mark.parametrize("module", RELEASED["modules"])
def test_a_released_module_imports_with_its_names(module):
    imported = import_module(f"pharmlib.{module}")
    assert getattr(pharmlib, module) is imported
    missing = [name for name in RELEASED["modules"][module].split() if not hasattr(imported, name)]
    assert missing == [] or module in ONLY_INTERNALS


@each_release
def test_the_package_and_the_notebooks_imports(release):
    assert set(release["package"].split()) <= set(pharmlib.__all__)
    names = {}
    exec("\n".join(release["notebook_imports"]), names)
    assert names["simulate"] is pharmlib.simulate


@pytest.mark.parametrize("release", LATER.values(), ids=LATER)
def test_the_notebooks_keep_their_parameters(release):
    for name, parameters in release["notebook_parameters"].items():
        assert set(parameters.split()) <= set(read_parameters(NOTEBOOKS / name)[0]), name


def test_a_path_or_name_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("pharmlib.simulations")
    for module in ("pharmlib", "pharmlib.simulation", "pharmlib.model"):
        assert not hasattr(import_module(module), "nothing")


@each_release
def test_arguments_keep_their_names_and_places_and_new_ones_are_optional(release):
    for module in ("plots", "regression", "solvers.highs", "solvers.several_days.mip"):
        import_module(f"pharmlib.{module}")
    for path, arguments in release["arguments"].items():
        found = reduce(getattr, path.split("."), pharmlib)
        if arguments is None:  # an attribute
            continue
        today = inspect.signature(found).parameters
        released = arguments.replace("*", "").split()
        positional = [name for name in arguments.split() if name[0] != "*"]
        assert list(today)[: len(positional)] == positional and set(released) <= set(today), path
        new = [each for name, each in today.items() if name not in released and "VAR" not in each.kind.name]
        assert all(each.default is not each.empty for each in new), path


@each_release
def test_every_flag_is_still_there(release):
    commands = _parser()._subparsers._group_actions[0].choices
    for name, flags in release["flags"].items():
        assert set(flags.split()) <= set(commands[name]._option_string_actions), name


@each_release
def test_every_json_key_is_still_there(release, command, released_files):
    for line, keys in release["json_keys"].items():
        printed = json.loads(command(*line.split(), "--json")[1])
        assert set(keys.split()) <= key_paths(printed), line


@pytest.mark.slow
@pytest.mark.parametrize("page", EXAMPLES)
def test_the_released_docs_examples_run(page, command, released_files):
    names = {}
    for language, block in EXAMPLES[page]:
        if language == "python":
            exec(block, names)
            continue
        for line in block.replace("\\\n", "").splitlines():
            assert command(*shlex.split(line)[1:])[0] == 0, line
