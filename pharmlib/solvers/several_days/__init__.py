"""The plan for all known requests over the coming days: the problem that `rolling` poses, and its Pyomo model."""
