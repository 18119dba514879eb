"""Scheduling the production of perishable, patient-specific medication. docs/api.md describes these names.

`__init__.pyi` lists them. Each is imported when it is first used, so that the thesis loads no spreadsheet reader.
"""

from importlib.metadata import version

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("levers", "plots", "regression", "thesis")]
__version__ = version("pharmlib")
