"""The notebooks' figures, computed sentences and what-if panel. Imports `experiments` and below."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # __init__.pyi lists the names.
