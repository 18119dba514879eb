"""Any spreadsheet to a checked DataFrame. It knows nothing of pharmacies, and imports only `basics`."""

from pharmlib.tables.options import ReadOptions

__all__ = ["ReadOptions"]
