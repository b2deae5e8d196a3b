"""The paper's notation as polynomials of `crade_ref.moments`, with n and n1 left as symbols.

A vector is a polynomial in the free index i, and a matrix one in i and j; `*` acts entry by entry.
H is any symmetric matrix with H H = H and H 1 = 0, so what is shown of it holds for every X.
"""

from functools import cache
from itertools import combinations
from math import prod

import sympy

from crade_ref.moments import Polynomial, delta
from crade_ref.moments.estimators import Experiment
from crade_ref.reference import ARMS

i, j, k = "ijk"
n, n1, p = sympy.symbols("n n1 p", positive=True, integer=True)
r1, r0 = n1 / n, (n - n1) / n
r = {1: r1, 0: r0}

EXPERIMENT = Experiment(n, n1, p)
Y = {arm.z: arm.mean + arm.y[i] for arm in (EXPERIMENT.treated, EXPERIMENT.control)}
effects = Y[1] - Y[0]

I = delta[i, j]
P = I - 1 / n
H = EXPERIMENT.H[i, j]
h = EXPERIMENT.H[i, i]
Q = (1 - I) * H**2 + I * (h - h**2)

_UNIT_COUNT = (delta[i, i]).sum(i)


def total(x: Polynomial, *indices: str) -> Polynomial:
    """The sum over all units in each index; the sum of 1 is n."""
    return x.sum(*indices).substitute(_UNIT_COUNT, n)


def _renamed(x: Polynomial, old: str, new: str) -> Polynomial:
    return total(delta[old, new] * x, old)


def row(a: Polynomial) -> Polynomial:
    """The matrix with a_j in position (i, j)."""
    return _renamed(a, i, j)


def transpose(A: Polynomial) -> Polynomial:
    """A'."""
    return _renamed(_renamed(_renamed(A, i, k), j, i), k, j)


def apply(A: Polynomial, a: Polynomial) -> Polynomial:
    """The product of a matrix and a vector."""
    return total(A * row(a), j)


def product(A: Polynomial, B: Polynomial) -> Polynomial:
    """The product of two matrices."""
    return total(_renamed(A, j, k) * _renamed(B, i, k), k)


def diagonal(A: Polynomial) -> Polynomial:
    """The vector of the A_ii."""
    return total(I * A, j)


def diag(x: Polynomial) -> Polynomial:
    """diag{x}: the diagonal part of a matrix, or the diagonal matrix of a vector."""
    return I * x


def off_diag(A: Polynomial) -> Polynomial:
    """diag^-{A}."""
    return (1 - I) * A


def centred(a: Polynomial) -> Polynomial:
    """The vector less its mean."""
    return a - total(a, i) / n


def S(A: Polynomial, a: Polynomial, b: Polynomial) -> Polynomial:
    """The scaled covariance S_{A,a,b}."""
    return total(centred(a) * apply(A, centred(b)), i) / (n - 1)


def S2(a: Polynomial, A: Polynomial = I) -> Polynomial:
    """The variance S^2_a, or the scaled variance S^2_{A,a}."""
    return S(A, a, a)


@cache
def M() -> Polynomial:
    """M of equation (11)."""
    return P - H + product(P, diag(H))


@cache
def B() -> Polynomial:
    """B of equation (11)."""
    return product(transpose(M()), M())


def d(z: int) -> Polynomial:
    """The fitted values d(z)."""
    return apply(H, centred(Y[z]))


def e(z: int) -> Polynomial:
    """The residuals e(z) of equation (4)."""
    return centred(Y[z]) - d(z)


def s(z: int) -> Polynomial:
    """s(z), below equation (6)."""
    return centred(h * centred(Y[z]))


def A(z: int) -> Polynomial:
    """A(z), below equation (6)."""
    return product(H, diag(centred(Y[z])))


def weighted_sum() -> Polynomial:
    """Y(1) / r1 + Y(0) / r0, on which the linear variances depend."""
    return Y[1] / r1 + Y[0] / r0


def weighted_contrast() -> Polynomial:
    """Y(1) / r1^2 - Y(0) / r0^2, on which the quadratic variance depends."""
    return Y[1] / r1**2 - Y[0] / r0**2


def difference_in_means_variance(a1: Polynomial, a0: Polynomial) -> Polynomial:
    """The form that sigma2_cre, sigma2_adj and sigma2_hd_l share."""
    return S2(a1) / r1 + S2(a0) / r0 - S2(a1 - a0)


def sigma2_cre() -> Polynomial:
    """The variance of the difference in means."""
    return difference_in_means_variance(Y[1], Y[0])


def sigma2_adj() -> Polynomial:
    """The variance of the adjusted estimators when p = o(n)."""
    return difference_in_means_variance(e(1), e(0))


@cache
def sigma2_hd_l() -> Polynomial:
    """The variance of the linear term of equation (8)."""
    return difference_in_means_variance(*(e(z) + s(z) for z in ARMS))


@cache
def sigma2_hd_q() -> Polynomial:
    """The variance of the quadratic term of equation (8)."""
    return (r1 * r0) ** 2 * S2(weighted_contrast(), Q)


def sigma2_hd() -> Polynomial:
    """The variance in Theorem 2."""
    return sigma2_hd_l() + sigma2_hd_q()


def over_distinct(x: Polynomial, *indices: str) -> Polynomial:
    """The sum over mutually distinct indices."""
    return total(x * prod(1 - delta[a, b] for a, b in combinations(indices, 2)), *indices)
