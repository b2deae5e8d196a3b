"""statsmodels' least squares, for `crade conform --degenerate -- python adapter_statsmodels.py`.

An example of wrapping a library: it gives `unadj`, `neyman`, `lin` and `hc0` to `hc3`.
"""

import json
import sys

import numpy as np
from statsmodels.regression.linear_model import OLS


def answer(y: np.ndarray, z: np.ndarray, X: np.ndarray) -> dict[str, float]:
    """The coefficient of z without covariates, and with centred ones in each arm."""
    n = len(y)
    arms = np.column_stack([z, np.ones(n)])
    plain = OLS(y, arms).fit()
    # For two arms and no covariates, HC2 is Neyman's variance.
    found = {"tau_unadj": plain.params[0], "sigma2_neyman": n * plain.cov_HC2[0, 0]}

    X = X - X.mean(axis=0)
    design = np.column_stack([arms, X, z[:, None] * X])
    rank = np.linalg.matrix_rank(design)
    # A pseudo-inverse gives a number even where an arm cannot be fitted, and lin is undefined.
    if rank < 2 * np.linalg.matrix_rank(np.column_stack([np.ones(n), X])):
        return found
    fit = OLS(y, design).fit()
    found |= {"tau_lin": fit.params[0], "sigma2_hc0": n * fit.cov_HC0[0, 0]}
    if rank < n:
        found["sigma2_hc1"] = n * fit.cov_HC1[0, 0]
    leverages = np.diag(design @ fit.model.pinv_wexog)
    if leverages.max() < 1 - 1e-6:  # both divide by 1 - leverage
        found |= {"sigma2_hc2": n * fit.cov_HC2[0, 0], "sigma2_hc3": n * fit.cov_HC3[0, 0]}
    return found


if __name__ == "__main__":
    for line in sys.stdin:
        case = json.loads(line)
        if "blocks" in case or "clusters" in case:
            reply = {"error": "only complete randomization is supported"}
        else:
            reply = answer(*(np.array(case[key], dtype=float) for key in ("y", "z", "X")))
        print(json.dumps({"id": case["id"], **reply}), flush=True)
