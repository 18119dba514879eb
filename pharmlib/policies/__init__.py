"""The policies: ZGT's rules, the priced policies and the thesis's value function. Imports `solvers` and below."""
