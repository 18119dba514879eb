"""What-ifs beyond scheduling: dose rounding, dose bands, clinic days and reassigning cancelled doses.

docs/what-ifs.md describes them. None is part of a solver. Imports `loading` and below.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # __init__.pyi lists the names.
