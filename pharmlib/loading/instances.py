"""The thesis's two instances, and instances from files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pharmlib.basics.storage import THESIS_TABLES
from pharmlib.model.changes import take_as_given
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import clean_medications

if TYPE_CHECKING:
    from pharmlib.tables.options import ReadOptions

# Slager (2022), sections 6.1 and 6.2. The other parameters are Instance's defaults.
_THESIS: dict[str, dict[str, Any]] = {
    "toy": {"arrival_rate": 10, "capacity": 16},
    "zgt": {"arrival_rate": 83, "capacity": 130, "risk_by_lead": (1, 1.25, 1.5)},
}


def load_instance(
    source: str | Path | pd.DataFrame | Instance, options: ReadOptions | None = None, **changes: Any
) -> Instance:
    """Load "toy", "zgt", a saved instance (.json) or a medication table, and change any of its fields.

    A medication table alone gets 10 requests a day and no capacity limit.
    `source` is that name or file. `options` say how to read a table, and `changes` are by field of `Instance`.

    >>> toy = load_instance("toy", capacity=12)
    >>> toy.names, toy.arrival_rate, toy.capacity
    (['1', '2', '3', '4', '5'], 10, 12)
    """
    if not isinstance(source, str | Path | pd.DataFrame):
        instance = as_instance(source)
    elif isinstance(source, str) and source in _THESIS:
        instance = take_as_given(Instance(_thesis_table(THESIS_TABLES[source]), name=source, **_THESIS[source]))
    elif not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() == ".json":
        instance = Instance.load(source)
    else:
        from pharmlib.loading.medication_table import read_medications  # The thesis needs no spreadsheet reader.

        name = "custom" if isinstance(source, pd.DataFrame) else Path(source).stem
        instance = Instance(read_medications(source, options), name=name)
    return instance.replace(**changes) if changes else instance


def _thesis_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"medication": str})
    return clean_medications(table.set_axis(table.index + 2), str(path))  # An error names the row in the file.


as_instance.register(str | Path | pd.DataFrame, load_instance)
