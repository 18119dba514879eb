"""Appendix B of the thesis: predicting cancellations. Imports `tables`, `model` and `basics`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # __init__.pyi lists the names.
