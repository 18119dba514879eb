"""What nbval needs: quiet kernels without a reader's IPython profile, and a check on each figure's CSV."""

import tempfile
from pathlib import Path

import pandas as pd
import pytest

from pharmlib.basics.storage import FIGURES_VARIABLE, QUIET_VARIABLE
from pharmlib.commands.notebook_run import prepare_matplotlib

COMMITTED = Path(__file__).parents[1] / "figures"
_SCRATCH = pytest.StashKey()


def pytest_configure(config):
    prepare_matplotlib()
    config.stash[_SCRATCH] = tempfile.TemporaryDirectory()
    config.add_cleanup(config.stash[_SCRATCH].cleanup)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A notebook's kernel starts with its first cell, and inherits these variables."""
    if item.path.suffix != ".ipynb":
        return (yield)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(QUIET_VARIABLE, "1")
        patch.setenv(FIGURES_VARIABLE, str(_scratch(item)))
        patch.setenv("IPYTHONDIR", str(_scratch(item) / "ipython"))
        patch.setenv("PYTHONSTARTUP", "")
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """After each cell, compare the numbers of the figures that it drew. Another processor may change a last digit."""
    yield
    for drawn in sorted(_scratch(item).glob("*.csv")):
        computed = pd.read_csv(drawn)
        drawn.unlink()
        committed = pd.read_csv(COMMITTED / drawn.name)
        pd.testing.assert_frame_equal(computed, committed, check_dtype=False, rtol=1e-5, atol=1e-6, obj=drawn.name)


def _scratch(item):
    return Path(item.config.stash[_SCRATCH].name)
