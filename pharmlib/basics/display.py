"""How an object shows itself in a console or a notebook: a line about it, and a small table."""

from html import escape

import pandas as pd

_ROWS = 12


class ShownAsTable:
    def _overview(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        line, table = self._overview()
        return f"{line}\n{table.to_string(max_rows=_ROWS)}" if len(table) else line

    def _repr_html_(self) -> str:
        line, table = self._overview()
        return f"<p>{escape(line)}</p>" + (table.to_html(max_rows=_ROWS) if len(table) else "")
