"""Blocks and clusters in NumPy, for `crade conform --designs -- python adapter_designs.py`.

It follows docs/designs.md, in that page's symbols, and shares no code with the package. A
completely randomized experiment is one block. To test your own code, call it from `answer`.
"""

import json
import sys

import numpy as np


class Blocks:
    """A blocked experiment on the things that were randomized, each of `sizes` units."""

    def __init__(self, z: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> None:
        self.z = z
        self.members = np.unique(labels)[:, None] == labels  # a row for each block
        self.of = self.members.argmax(axis=0)
        self.arm = (self.of[:, None] == self.of) & (z[:, None] == z)  # who shares an arm of a block
        self.m1, self.m0 = self.members @ z, self.members @ (1 - z)
        self.small = np.minimum(self.m1, self.m0) == 1
        self.left_out = self.small | (10 * (self.m1 + self.m0) <= len(z))
        self.m, self.N = self.arm.sum(axis=1), self.arm @ sizes
        self.w = self.members @ sizes / sizes.sum()
        self.phi = (2 * z - 1) * self.w[self.of] / self.N
        self.sizes, self.large = sizes, ~self.small[self.of]

        units, w = (self.members @ sizes)[self.small], self.w[self.small]
        self.k = None  # Pashley and Miratrix's weights, if the design has a variance
        if len(w) != 1 and len(set(units)) <= 1:
            self.k = w.sum() ** 2 / max(len(w) * (len(w) - 1), 1) + 0 * w
        elif 2 * units.max() < units.sum():
            k = w**2 / (w.sum() - 2 * w)
            self.k = w.sum() ** 2 * k / (w.sum() + k.sum())

    def centred(self, y: np.ndarray) -> np.ndarray:
        return y - self.sizes * (self.arm @ y) / self.N

    def gaps(self, y: np.ndarray, without: int = -1) -> np.ndarray:
        """tau_b - c, with c from the small blocks other than one."""
        tau = self.members @ (self.phi * y) / self.w
        w = self.w * self.small * (np.arange(len(tau)) != without)
        return tau - (w @ tau / w.sum() if w.any() else 0)

    def terms(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of `neyman`, or with sizes of `cr2`: outside the small blocks, and theirs."""
        squares = (self.w[self.of] * self.centred(y))[self.large] ** 2
        N, sizes = self.N[self.large], self.sizes[self.large]
        return squares / (N * (N - sizes)), self.k * self.gaps(y)[self.small] ** 2

    def small_part(self) -> tuple[float, float]:
        """The sum of t over the small blocks, and their degrees of freedom."""
        t = (self.members @ (self.phi**2 * self.sizes))[self.small]
        return t.sum(), max(1, t.sum() ** 2 / (t @ t) - 1) if len(t) else 1

    def by_arm(self, values: np.ndarray) -> np.ndarray:
        """The sums over each arm outside the small blocks."""
        return np.unique(self.arm[np.ix_(self.large, self.large)], axis=0) @ values

    def adjust(self, y: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, float]:
        """f, and the sum of A_gh A_hg. The columns of X are centred within blocks."""
        size, w = (self.m1 + self.m0)[self.of], self.w[self.of]
        root = w * np.sqrt(size / ((size - 1) * (self.m1 * self.m0)[self.of]))
        U, singular_values, _ = np.linalg.svd(root[:, None] * X, full_matrices=False)
        U = U[:, singular_values > 1e-10] / root[:, None]  # without redundant columns
        together = (self.of[:, None] == self.of) & self.left_out[self.of]
        G = np.where(together, 0, U @ U.T)

        def a(without: int = -1) -> np.ndarray:
            in_large = w**2 * self.centred(y) / np.maximum(self.m * (self.m - 1), 1)
            return np.where(self.large, in_large, self.phi * w * self.gaps(y, without)[self.of])

        f = (G * np.array([a(b) for b in range(len(self.w))])[self.of]).sum(axis=1)
        f -= np.diag(G) * a() * size / np.maximum(size - 2, 1)
        groups = np.unique(together | np.eye(len(y), dtype=bool), axis=0)
        A = groups @ (self.phi[:, None] * G * a()) @ groups.T
        return f, (A * A.T).sum() - np.diag(A) @ np.diag(A)

    def hd_loo(self, residuals: np.ndarray, pairs: float) -> tuple[float, float]:
        """The variance, and its degrees of freedom."""
        terms = np.concatenate(self.terms(residuals))
        most = (self.m1 + self.m0 - 2)[~self.small].sum() + max(self.small.sum() - 1, 0)
        return terms.sum() + max(0, pairs), min(satterthwaite(terms, 1 + 0 * terms), most)


def satterthwaite(v: np.ndarray, nu: np.ndarray) -> float:
    return v.sum() ** 2 / (v**2 / nu).sum() if v.any() else nu.sum()


def within_blocks(X: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """X centred in each block, in columns of length 1 or 0."""
    same = blocks[:, None] == blocks
    X = X - X[same.argmax(axis=1)]  # so that a constant becomes exactly zero
    X = X - same @ X / same.sum(axis=1)[:, None]
    return X / np.where(X.any(axis=0), np.linalg.norm(X, axis=0), 1)


def blocked(y: np.ndarray, z: np.ndarray, X: np.ndarray, blocks: np.ndarray) -> dict[str, float]:
    n, design = len(y), Blocks(z, blocks, np.ones(len(y)))
    f, pairs = design.adjust(y, within_blocks(X, blocks))
    found = {"tau_unadj": design.phi @ y, "tau_db_unbiased": design.phi @ (y - f)}
    if design.k is None:
        return found
    units, small = design.terms(y)
    v = np.append(design.by_arm(units), small.sum())
    nu = np.append(design.by_arm(1 + 0 * units) - 1, design.small_part()[1])
    found |= {"sigma2_neyman": n * v.sum(), "df_neyman": satterthwaite(v, nu)}
    V, df = design.hd_loo(y - f, pairs)
    return found | {"sigma2_hd_loo": n * V, "df_hd_loo": df}


def cr2(by_units: Blocks, T: np.ndarray) -> tuple[float, float]:
    """The variance, and Bell and McCaffrey's degrees of freedom."""
    large, by_arm = by_units.large, by_units.by_arm
    sizes = by_units.sizes[large]
    q = sizes**2 / (by_units.N[large] - sizes)
    nu = by_arm(sizes) ** 2 / (by_arm(sizes**2) + by_arm(q) ** 2 - by_arm(q**2))
    v = by_arm(by_units.phi[large] ** 2 * sizes)
    t, nu_small = by_units.small_part()
    df = satterthwaite(np.append(v, t), np.append(nu, nu_small))
    return np.concatenate(by_units.terms(T)).sum(), df


def clustered(
    y: np.ndarray, z: np.ndarray, X: np.ndarray, blocks: np.ndarray, clusters: np.ndarray
) -> dict[str, float]:
    members = np.unique(clusters)[:, None] == clusters
    n, M, first = len(y), len(members), members.argmax(axis=1)
    T, sizes, X = members @ y, members.sum(axis=1), members @ within_blocks(X, blocks)
    z, blocks = z[first], blocks[first]
    by_units, design = Blocks(z, blocks, sizes), Blocks(z, blocks, np.ones(M))
    found = {"tau_unadj": by_units.phi @ T}
    if by_units.k is not None:
        V, found["df_cr2"] = cr2(by_units, T)
        found["sigma2_cr2"] = n * V

    pools = np.where(design.left_out[design.of], -1, design.of)
    pool = pools[:, None] == pools
    arm, weight = pool & (z[:, None] == z), abs(design.phi)
    s, N = pool @ sizes / n, arm @ (weight * sizes)

    def centred(totals: np.ndarray) -> np.ndarray:
        return totals - sizes * (arm @ (weight * totals)) / N

    f, pairs = design.adjust(centred(T), X)
    found["tau_db_ratio"] = (s * design.phi / N) @ (T - f)
    if design.k is not None:
        R = centred(T - f) * s * (1 - weight / (arm @ weight)) / (N - weight * sizes)
        V, found["df_hd_loo"] = design.hd_loo(R, (M / n) ** 2 * pairs)
        found["sigma2_hd_loo"] = n * V
    return found


def answer(
    y: np.ndarray,
    z: np.ndarray,
    X: np.ndarray,
    blocks: np.ndarray | None = None,
    clusters: np.ndarray | None = None,
) -> dict[str, float]:
    """The quantities that are defined on one experiment."""
    blocks = np.zeros(len(y)) if blocks is None else blocks
    return blocked(y, z, X, blocks) if clusters is None else clustered(y, z, X, blocks, clusters)


def arrays(case: dict) -> dict[str, np.ndarray]:
    """The arguments of `answer`, or ValueError. Only `crade conform --invalid` needs the checks."""
    given = {key: np.array(case[key], dtype=float) for key in case if key != "id"}
    n, z, X = len(case["y"]), given["z"], given["X"]
    if any(len(array) != n or not np.isfinite(array).all() for array in given.values()):
        raise ValueError("needs a value for each unit")
    blocks = given.get("blocks", np.zeros(n))
    if n == 0 or any(set(z[blocks == b]) != {0, 1} for b in blocks):
        raise ValueError("each block needs treated units, coded 1, and controls, coded 0")
    clusters = given.get("clusters", np.arange(n))
    if len(set(zip(clusters, z, blocks, strict=True))) > len(set(clusters)):
        raise ValueError("a cluster has both arms, or lies in two blocks")
    if X.shape[1] >= n and np.linalg.matrix_rank(X - X.mean(axis=0)) == n - 1:
        raise ValueError("there are too many covariates")
    return given


if __name__ == "__main__":
    for line in sys.stdin:
        case = json.loads(line)
        try:
            reply = {key: float(value) for key, value in answer(**arrays(case)).items()}
        except ValueError as error:
            reply = {"error": str(error)}
        print(json.dumps({"id": case["id"], **reply}), flush=True)
