"""Optimisation. Start at `mip`, the thesis's Pyomo model, and `several_days.mip`, the model of `rolling`.

`search` holds their fast stand-ins, and `hindsight` a lower bound.
"""
