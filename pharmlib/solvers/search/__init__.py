"""The fast solver: compiled searches that stand in for the Pyomo models. A reader of the thesis can skip this folder.

`one_day` and `subsets` solve the thesis's MIP exactly. `several_days`, `schedule`, `batches` and `levelling` solve the
MIP of `rolling`.
"""
