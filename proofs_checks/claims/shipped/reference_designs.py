"""The reference's formulas for blocks and clusters against docs/designs.md, unit by unit."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import permutations, product

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Array, Scalar
from crade_ref.reference.ours import any_design, degrees
from proofs_checks import Run, claim
from proofs_checks.claims.shipped.cases import GENERAL, GROUPED, Case
from proofs_checks.claims.shipped.reference_notation import entries
from proofs_checks.claims.shipped.ties import Swaps, Tie, require_ties, rows

Part = tuple[Scalar, Scalar]
"""A part of a variance, and its degrees of freedom."""


def sums_by(labels: Array, values: Array) -> Array:
    """For each row, the sum of the values of the rows with its label."""
    values = RATIONAL.array(values)
    sums = {label: values[labels == label].sum(axis=0) for label in set(labels)}
    return RATIONAL.array([sums[label] for label in labels]).reshape(values.shape)


def satterthwaite(parts: list[Part]) -> Scalar:
    """(sum v)^2 / sum (v^2 / nu)."""
    if not any(v for v, _ in parts):
        return Fraction(sum(nu for _, nu in parts))
    return sum(v for v, _ in parts) ** 2 / sum(v**2 / nu for v, nu in parts)


def small_weights(w: Array) -> Array:
    """Pashley and Miratrix's weights."""
    W, B = sum(w), len(w)
    if len(set(w)) == 1:
        return np.full(B, W**2 / (B * (B - 1)))
    k = w**2 / (W - 2 * w)
    return W**2 * k / (W + sum(k))


def small_terms(w: Array, tau: Array) -> list[Scalar]:
    """What each small block adds to the variance, from its weight and its estimate."""
    return list(small_weights(w) * (tau - w @ tau / (sum(w) or 1)) ** 2)


def small_part(v: Scalar, t: Array) -> list[Part]:
    """The small blocks as one part, if there are any."""
    return [(v, max(1, sum(t) ** 2 / sum(t**2) - 1))] if len(t) else []


class Blocks:
    """An assignment z within the blocks b. Every array has an entry for each unit."""

    def __init__(self, b: Array, z: Array, X: Array) -> None:
        self.b, self.arm, self.n = b, 2 * b + z, len(b)
        n, ones = self.n, np.ones(len(b), dtype=int)
        self.size, self.m = size, m = sums_by(b, ones), sums_by(self.arm, ones)
        self.w, self.small = size / n, (m == 1) | (size - m == 1)
        self.left_out, self.phi = self.small | (10 * size <= n), (2 * z - 1) * self.w / m
        # One unit stands for each small block, and one for each arm of the other blocks.
        self.of_small = [i for i in np.unique(b, return_index=True)[1] if self.small[i]]
        self.of_arms = [i for i in np.unique(self.arm, return_index=True)[1] if not self.small[i]]
        x = RATIONAL.array(X) - sums_by(b, X) / size[:, None]
        spread = self.w**2 * size / ((size - 1) * m * (size - m))
        G = RATIONAL.product(x, RATIONAL.solve(RATIONAL.product(x.T * spread, x), x.T))
        self.h = np.diag(G) * spread
        self.G = np.where(np.equal.outer(b, b) & self.left_out, 0 * G, G)

    def u(self, Y: Array) -> Array:
        """Y less the mean of its block's arm."""
        return Y - sums_by(self.arm, Y) / self.m

    def tau(self, Y: Array) -> Array:
        """The block's difference in means."""
        return sums_by(self.b, self.phi * Y) / self.w

    def a(self, Y: Array, without: int = -1) -> Array:
        """With c from the small blocks but the block `without`."""
        w, m, tau, u = self.w, self.m, self.tau(Y), self.u(Y)
        others = [i for i in self.of_small if self.b[i] != without]
        c = w[others] @ tau[others] / sum(w[others]) if others else 0
        large = w**2 * u / (m * np.maximum(m - 1, 1))
        return np.where(self.small, self.phi * w * (tau - c), large)

    def f(self, Y: Array) -> Array:
        """The predictions."""
        a, G, size = cache(lambda block: self.a(Y, block)), self.G, self.size

        def prediction(i: int) -> Scalar:
            own = a(self.b[i] if self.small[i] else -1)
            return G[i] @ own - G[i, i] * own[i] * size[i] / max(size[i] - 2, 1)

        return entries(prediction, self.n)

    def pairs(self, Y: Array) -> Scalar:
        """The sum of A_gh A_hg."""
        group, a = np.where(self.left_out, -1 - self.b, np.arange(self.n)), self.a(Y)
        A = dict.fromkeys(product(set(group), repeat=2), Fraction(0))
        for i, j in product(range(self.n), repeat=2):
            A[group[i], group[j]] += self.phi[i] * self.G[i, j] * a[j]
        return sum(A[g, h] * A[h, g] for g, h in permutations(set(group), 2))

    def terms(self, Y: Array) -> tuple[Array, list[Scalar]]:
        """Those of `neyman`: of each unit, which is 0 in a small block, and of each small block."""
        by_unit = self.a(Y) * self.u(Y) * ~self.small
        return by_unit, small_terms(self.w[self.of_small], self.tau(Y)[self.of_small])

    def neyman(self, Y: Array) -> Scalar:
        """Not multiplied by n."""
        by_unit, by_block = self.terms(Y)
        return sum(by_unit) + sum(by_block)

    def welch(self, Y: Array) -> Scalar:
        """The degrees of freedom of `neyman`."""
        by_unit, by_block = self.terms(Y)
        t, v = self.w**2 * (1 / self.m + 1 / (self.size - self.m)), sums_by(self.arm, by_unit)
        parts = [(v[i], self.m[i] - 1) for i in self.of_arms]
        return satterthwaite(parts + small_part(sum(by_block), t[self.of_small]))

    def term_by_term(self, Y: Array) -> Scalar:
        """The degrees of freedom of `hd_loo`."""
        by_unit, by_block = self.terms(Y)
        most = sum(self.m[self.of_arms] - 1) + max(len(self.of_small) - 1, 0)
        return min(satterthwaite([(v, 1) for v in [*by_unit[~self.small], *by_block]]), most)


def with_pairs(n: int, variance: Scalar, pairs: Scalar) -> dict[str, Scalar]:
    """`hd_loo` and its two parts."""
    shares = {"hd_loo": max(pairs, 0), "hd_loo_residual": 0, "hd_loo_signed": pairs}
    return {name: n * (variance + share) for name, share in shares.items()}


def in_blocks(case: Case) -> dict[str, Scalar]:
    """Each formula by its name in the catalog. Complete randomization is one block."""
    blocks = Blocks(case.labels.get("blocks", 0 * case.z), case.z, case.X)
    Y = RATIONAL.array(np.where(case.z, case.y1, case.y0))
    r = Y - blocks.f(Y)
    known = {"h": blocks.h, "unadj": blocks.phi @ Y, "db_unbiased": blocks.phi @ r}
    if len(blocks.of_small) != 1:
        known |= with_pairs(case.n, blocks.neyman(r), blocks.pairs(Y))
        known |= {"neyman": case.n * blocks.neyman(Y), "welch": blocks.welch(Y)}
        known |= {"term_by_term": blocks.term_by_term(r)}
    return known


def in_clusters(case: Case) -> dict[str, Scalar]:
    """The same for clusters. Every array has an entry for each cluster."""
    n, b, c = case.n, case.labels["blocks"], case.labels["clusters"]
    first, ones = np.unique(c, return_index=True)[1], np.ones(case.n, dtype=int)
    x = RATIONAL.array(case.X) - sums_by(b, case.X) / sums_by(b, ones)[:, None]
    T, n_c, z = (
        sums_by(c, np.where(case.z, case.y1, case.y0))[first],
        sums_by(c, ones)[first],
        case.z[first],
    )
    blocks = Blocks(b[first], z, sums_by(c, x)[first])
    pool, phi, sign = np.where(blocks.left_out, -1, blocks.b), abs(blocks.phi), 2 * z - 1
    arm = 2 * pool + z
    s, N = sums_by(pool, n_c) / n, sums_by(arm, phi * n_c)
    E = T - n_c * sums_by(arm, phi * T) / N
    adjusted = T - blocks.f(E)
    R = adjusted - n_c * sums_by(arm, phi * adjusted) / N
    R *= s * (1 - phi / sums_by(arm, phi)) / (N - phi * n_c)
    known = {"h": blocks.h, "db_ratio": sum(sign * s * phi * adjusted / N)}
    known |= with_pairs(n, blocks.neyman(R), Fraction(blocks.n, n) ** 2 * blocks.pairs(E))
    known |= {"term_by_term": blocks.term_by_term(R)}

    # For `unadj` each block is a pool.
    s, N, small = sums_by(blocks.b, n_c) / n, sums_by(blocks.arm, n_c), blocks.of_small
    E, tau = T - n_c * sums_by(blocks.arm, T) / N, sums_by(blocks.b, sign * T / N)
    others = np.maximum(N - n_c, 1)
    cr2 = sum((s**2 * E**2 / (N * others))[~blocks.small]) + sum(small_terms(s[small], tau[small]))
    q, t = n_c**2 / others, sums_by(blocks.b, s**2 / N / blocks.m)[small]
    spread = sums_by(blocks.arm, n_c**2 - q**2) + sums_by(blocks.arm, q) ** 2
    parts = [(s[i] ** 2 / N[i], N[i] ** 2 / spread[i]) for i in blocks.of_arms]
    bell_mccaffrey = satterthwaite(parts + small_part(sum(t), t))
    return known | {
        "unadj": sum(sign * s * T / N),
        "cr2": n * cr2,
        "bell_mccaffrey": bell_mccaffrey,
    }


@cache
def written(case: Case) -> dict[str, Scalar]:
    """The values by the manual."""
    return in_clusters(case) if "clusters" in case.labels else in_blocks(case)


def ties(case: Case) -> Iterator[Tie]:
    """Every row of the catalog that the manual's page defines, and the leverages."""
    known, sample = written(case), case.sample()
    for row in rows(case.design.kind):
        if row.name in known:
            yield Tie(known[row.name], row.reference, sample)
    yield Tie(known["h"], type(sample.covariates).h, sample.covariates)


@claim(
    "reference-designs",
    statement="The estimators, variances and degrees of freedom for blocks and clusters have in "
    "`crade_ref.reference` the values of their definitions, for large, left-out and small blocks.",
    evidence="exact",
    controls={
        "the pair term kept when negative": {
            "swaps": {any_design.hd_loo: any_design.signed_variance}
        },
        "the pair term left out": {"swaps": {any_design.hd_loo: any_design.residual_variance}},
        "Welch's degrees for those term by term": {"swaps": {degrees.of_residuals: degrees.welch}},
    },
    group="shipped",
)
def designs(run: Run, swaps: Swaps | None = None) -> None:
    require_ties(run, ties, GROUPED + GENERAL, swaps)
