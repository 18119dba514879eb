"""Simulation, its results, training (Algorithms 1 and 2) and the exact optimum. Imports `policies` and below."""
