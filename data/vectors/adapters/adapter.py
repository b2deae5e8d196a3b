"""Lu, Yang and Wang's estimators in NumPy, for `crade conform -- python adapter.py`.

To test your own code, call it from `answer`.
"""

import json
import sys

import numpy as np


def answer(y: np.ndarray, z: np.ndarray, X: np.ndarray) -> dict[str, float]:
    """The quantities that are defined on one experiment."""
    n, p = X.shape
    X = X - X.mean(axis=0)
    S = X.T @ X / (n - 1)
    H = X @ np.linalg.solve(S, X.T) / (n - 1)
    h = np.diag(H)
    Q = H**2 + np.diag(h - 2 * h**2)
    P = np.eye(n) - 1 / n
    M = P - H + P @ np.diag(h)  # equation (11)
    B = M.T @ M
    r1 = z.mean()
    r0 = 1 - r1

    adj = correction = I1 = I2 = I3_prime = within_H = 0.0
    centred, intercepts = [], []
    for arm, r, sign in ((z == 1, r1, 1), (z == 0, r0, -1)):
        m = arm.sum()
        u = np.where(arm, y - y[arm].mean(), 0)  # zero outside the arm
        beta = np.linalg.solve(S, X.T @ u / (m - 1))  # equation (5)
        adj += sign * (y - X @ beta)[arm].mean()  # equation (2)
        correction += sign * r1 * r0 * (h @ u) / m / r**2  # equation (7)

        on_Q, on_B = (np.diag(A) @ u**2 / m for A in (Q, B))  # Section 4
        off_Q, off_B, off_H = ((u @ A @ u - np.diag(A) @ u**2) / (r * m) for A in (Q, B, H))
        I1 += r1 * r0 * (r1 * r0 * on_Q / r**4 + on_B / r**2)
        I2 += r1 * r0 * (r1 * r0 * off_Q / r**4 + off_B / r**2)
        I3_prime += on_B - on_Q
        within_H += off_H
        centred.append(u)

        ols, _, rank, _ = np.linalg.lstsq(np.column_stack([np.ones(m), X[arm]]), y[arm])
        intercepts.append(ols[0] if rank == p + 1 else None)

    u1, u0 = centred
    across_Q, across_B, across_H = (u1 @ A @ u0 / (n * r1 * r0) for A in (Q, B, H))
    I3 = I3_prime - within_H + 2 * across_H
    I4 = 2 * (across_B - across_Q)
    hd, hd_prime = I1 + I2 + I3 + I4, I1 + I2 + I3_prime + I4
    found = {"tau_adj": adj, "tau_db": adj + correction}
    found |= {"sigma2_hd": hd, "sigma2_hd_prime": hd_prime, "sigma2_hd_cb": min(hd, hd_prime)}
    if None not in intercepts:  # where a quantity is undefined, leave out that one alone
        found["tau_lin"] = intercepts[0] - intercepts[1]
    return found


def arrays(case: dict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """y, z and X, or ValueError. Only `crade conform --invalid` needs the checks."""
    y, z, X = (np.array(case[key], dtype=float) for key in ("y", "z", "X"))
    if not len(y) == len(z) == len(X) or set(z) != {0, 1} or X.shape[1] >= len(y):
        raise ValueError("needs n outcomes, n zeros and ones, and n rows of p < n covariates")
    if not (np.isfinite(y).all() and np.isfinite(X).all()):
        raise ValueError("a value is missing")
    return y, z, X


if __name__ == "__main__":
    for line in sys.stdin:
        case = json.loads(line)
        try:
            reply = answer(*arrays(case))
        except ValueError as error:
            reply = {"error": str(error)}
        print(json.dumps({"id": case["id"], **reply}), flush=True)
