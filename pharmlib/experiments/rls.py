"""Recursive least squares (RLS): the thesis's Algorithm 2.

For basis functions phi, an observed value v and a factor nu by which old observations fade:

    gamma = nu + phi' B phi
    theta <- theta - B phi (theta' phi - v) / gamma
    B     <- (B - B phi phi' B / gamma) / nu

Sums are plain loops in a fixed order, with no BLAS, because training amplifies any difference in rounding.
"""

import numpy as np

from pharmlib.basics.compiler import inlined

EPSILON = 1e-6  # B starts as this times the identity


@inlined
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for f in range(len(left)):
        total += left[f] * right[f]
    return total


@inlined
def rls_update(
    theta: np.ndarray, B: np.ndarray, phi: np.ndarray, observed: float, nu: float, B_phi: np.ndarray
) -> float:
    """Update theta and B in place; `B_phi` is working space. Returns the sum of the absolute changes to theta."""
    for f in range(len(phi)):
        B_phi[f] = 0.0
    for f in range(len(phi)):  # B is symmetric, so B @ phi is a sum of rows, and most of phi is zero.
        feature = phi[f]
        if feature:
            for g in range(len(phi)):
                B_phi[g] += B[f, g] * feature
    error = dot(theta, phi) - observed
    over_gamma = 1 / (nu + dot(phi, B_phi))
    over_nu = 1 / nu
    step = 0.0
    for f in range(len(phi)):
        own = B_phi[f]
        for g in range(len(phi)):
            B[f, g] = (B[f, g] - own * B_phi[g] * over_gamma) * over_nu
        change = own * over_gamma * error
        theta[f] -= change
        step += abs(change)
    return step
