"""An instance from whatever describes one, a medication table included."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pharmlib.model.instance import Instance, as_instance, needs_reader

if TYPE_CHECKING:
    from pharmlib.tables.options import ReadOptions


def load_instance(
    source: str | Path | pd.DataFrame | Instance, options: ReadOptions | None = None, **changes: Any
) -> Instance:
    """Load "toy", "zgt", a saved instance (.json) or a medication table, and change any of its fields.

    A medication table alone gets 10 requests a day and no capacity limit.
    `options` are for a table that can be read two ways, or that has its own headers.

    >>> toy = load_instance("toy", capacity=12)
    >>> toy.names, toy.arrival_rate, toy.capacity
    (['1', '2', '3', '4', '5'], 10, 12)
    """
    if needs_reader(source):
        from pharmlib.loading.medication_table import read_medications  # The thesis needs no spreadsheet reader.

        name = Path(source).stem if isinstance(source, str | Path) else "custom"
        source = Instance(read_medications(source, options), name=name)
    instance = as_instance(source)
    return instance.replace(**changes) if changes else instance
