"""Wrong implementations, each the NumPy adapter with one slip, are caught and rightly diagnosed.

The adapter shares no code with the variants that the diagnosis tries.
"""

import pytest

CENTRING = "X = X - X.mean(axis=0)"
COVARIANCE = "S = X.T @ X / (n - 1)"
HAT = "H = X @ np.linalg.solve(S, X.T) / (n - 1)"
SOLVE = "np.linalg.solve(S, "
LEVERAGES = "h = np.diag(H)"
SLOPE = "X.T @ u / (m - 1)"
CORRECTION = "sign * r1 * r0 * (h @ u) / m / r**2"
RESULT = "return found"
KEEP_RAW = {CENTRING: f"raw = X; {CENTRING}"}
DB, CB, LIN = "tau_db", "sigma2_hd_cb", "tau_lin"


def first(statement):
    return {"n, p = X.shape": f"{statement}; n, p = X.shape"}


def each(expression, prefix=""):
    values = f"{expression} if key.startswith({prefix!r}) else v"
    return {RESULT: f"return {{key: {values} for key, v in found.items()}}"}


# For each slip: the changes to the adapter, and what is said of db, hd_cb and lin where they fail.
KNOWN = {
    "n and m": ({"(n - 1)": "n", "(m - 1)": "m"}, {DB: "divisors"}),
    "n alone": ({"(n - 1)": "n"}, {DB: "divisors"}),
    "m alone": ({"(m - 1)": "m"}, {DB: "divisors"}),
    "n in the covariance only": ({COVARIANCE: "S = X.T @ X / n"}, {DB: "divisors", CB: "divisors"}),
    "n in H only": ({HAT: HAT.replace("(n - 1)", "n")}, {DB: "divisors", CB: "divisors"}),
    "X never centred": ({CENTRING: "pass"}, {DB: "uncentred", CB: "uncentred", LIN: "uncentred"}),
    "H of raw X": (
        {**KEEP_RAW, HAT: "H = raw @ np.linalg.solve(raw.T @ raw, raw.T)"},
        {DB: "uncentred", CB: "uncentred"},
    ),
    "raw X in the adjustment": ({**KEEP_RAW, "y - X @ beta": "y - raw @ beta"}, {DB: "uncentred"}),
    "only np.cov centres": (
        {CENTRING: "pass", COVARIANCE: "S = np.atleast_2d(np.cov(X.T))"},
        {DB: "uncentred", CB: "uncentred", LIN: "uncentred"},
    ),
    "intercept inside H": (
        {HAT: "U = np.linalg.qr(np.column_stack([np.ones(n), X]))[0]; H = U @ U.T"},
        {CB: "intercept"},
    ),
    "arms swapped": (first("z = 1 - z"), {DB: "arms-swapped", LIN: "arms-swapped"}),
    "shares swapped": (
        {"(z == 1, r1, 1), (z == 0, r0, -1)": "(z == 1, r0, 1), (z == 0, r1, -1)"},
        {DB: "arms-swapped", CB: "arms-swapped"},
    ),
    "V for sigma2": (each("v / n", "sigma2"), {CB: "variance-scale"}),
    "clipped": (each("max(v, 0)", "sigma2"), {CB: "clipped"}),
    "NumPy's pinv": ({SOLVE: "np.dot(np.linalg.pinv(S), "}, {DB: "lost-rank", CB: "lost-rank"}),
    "pinv cut at 1e-12": (
        {SOLVE: "np.dot(np.linalg.pinv(S, 1e-12), "},
        {DB: "lost-rank", CB: "lost-rank"},
    ),
    "R's ginv": (
        {SOLVE: "np.dot(np.linalg.pinv(S, 1.49e-8), "},
        {DB: "lost-rank", CB: "lost-rank"},
    ),
    "eight decimals": (each("round(v, 8)"), dict.fromkeys([DB, CB, LIN], "digits")),
    "pinv in the slope only": (
        {SOLVE + "X.T @ u": "np.dot(np.linalg.pinv(S), X.T @ u"},
        {DB: "lost-rank"},
    ),
    "pinv in H only": (
        {HAT: "H = X @ np.linalg.pinv(X.T @ X, 1.49e-8) @ X.T"},
        {DB: "lost-rank", CB: "lost-rank"},
    ),
    "no correction": ({"adj + correction": "adj"}, {DB: "other-quantity"}),
    # With equal leverages the correction vanishes, and db is adj.
    "leverages of p/n": ({LEVERAGES: "h = np.full(n, p / n)"}, {DB: "other-quantity", CB: None}),
    "hd for hd_cb": ({"min(hd, hd_prime)": "hd"}, {CB: "other-quantity"}),
    "hd_prime for hd_cb": ({"min(hd, hd_prime)": "hd_prime"}, {CB: "other-quantity"}),
}

# For each slip: the changes, and which of db, hd_cb and lin must fail with no diagnosis.
UNKNOWN = {
    "correction subtracted": ({"adj + correction": "adj - correction"}, {DB}),
    "correction over m - 1": ({CORRECTION: CORRECTION.replace("/ m /", "/ (m - 1) /")}, {DB}),
    "correction over r": ({CORRECTION: CORRECTION.replace("r**2", "r")}, {DB}),
    "outcomes not centred in the correction": ({"(h @ u)": "(h[arm] @ y[arm])"}, {DB}),
    "slope over n - 1": ({SLOPE: "X.T @ u / (n - 1)"}, {DB}),
    "equal arms assumed": ({"r1 = z.mean()": "r1 = 0.5"}, {DB, CB}),
    "grand mean": ({"y - y[arm].mean()": "y - y.mean()"}, {DB, CB}),
    "leverages capped": ({LEVERAGES: "h = np.minimum(np.diag(H), 0.9)"}, {DB, CB}),
    "ridge": ({COVARIANCE: f"{COVARIANCE} + 1e-12 * np.eye(p)"}, {DB, CB}),
    "inputs truncated": (first("y = y.astype(int)"), {DB, CB, LIN}),
    "single precision": (first("y = y.astype(np.float32).astype(float)"), {DB, CB, LIN}),
    "off by a millionth": (each("v * (1 + 1e-6)"), {DB, CB, LIN}),
    "always zero": (each("0.0"), {DB, CB, LIN}),
    "always NaN": (each("np.nan"), {DB, CB, LIN}),
    "first unit taken as treated": (first("z = (z == z[0]).astype(int)"), {DB, LIN}),
    "diagonal of Q squared": ({"H**2 + np.diag(h - 2 * h**2)": "H**2"}, {CB}),
    "B = M M'": ({"B = M.T @ M": "B = M @ M.T"}, {CB}),
    "M without P on the leverages": ({"P @ np.diag(h)": "np.diag(h)"}, {CB}),
    "diagonal terms over m - 1": ({"@ u**2 / m for": "@ u**2 / (m - 1) for"}, {CB}),
    "pairs over r (m - 1)": ({"/ (r * m)": "/ (r * (m - 1))"}, {CB}),
    "cross term over n - 1": ({"(n * r1 * r0)": "((n - 1) * r1 * r0)"}, {CB}),
    "I4 without its 2": ({"I4 = 2 * ": "I4 = "}, {CB}),
    "larger of the two": ({"min(hd, hd_prime)": "max(hd, hd_prime)"}, {CB}),
    "absolute value": (each("abs(v)", "sigma2"), {CB}),
    "negative hd passed over": (
        {"min(hd, hd_prime)": "hd_prime if hd < 0 else min(hd, hd_prime)"},
        {CB},
    ),
    "V over n - 1": (each("v / (n - 1)", "sigma2"), {CB}),
    "mean square less squared mean": (
        {"@ u**2 / m for": "@ (arm * (y**2 - 2 * y * y[arm].mean() + y[arm].mean()**2)) / m for"},
        {CB},
    ),
    "p >= min(n1, n0) refused": (
        {"m = arm.sum()": "m = arm.sum()\n        if p >= m: raise ValueError('p is too large')"},
        {DB, CB},
    ),
    "negative variance left out": (
        {RESULT: "return {k: v for k, v in found.items() if v >= 0 or k.startswith('tau')}"},
        {CB},
    ),
}


def diagnoses(verdict):
    return {
        name: judged.diagnosis and judged.diagnosis.name
        for name, judged in verdict.quantities.items()
        if name in (DB, CB, LIN) and judged.failures
    }


@pytest.mark.parametrize("slip", KNOWN)
def test_a_known_slip_is_caught_and_named(slip, adapter, verdict_on, sample):
    changes, named = KNOWN[slip]
    verdict = verdict_on(adapter(changes), sample)
    assert not verdict.passed
    assert diagnoses(verdict) == named


@pytest.mark.parametrize("slip", UNKNOWN)
def test_any_other_slip_is_caught_and_not_misnamed(slip, adapter, verdict_on, sample):
    changes, failing = UNKNOWN[slip]
    verdict = verdict_on(adapter(changes), sample)
    assert not verdict.passed
    assert diagnoses(verdict) == dict.fromkeys(failing)


def test_neymans_variance_with_divisor_m_is_named(verdict_on):
    def neyman(y, z, X):
        return {"sigma2_neyman": sum(y[z == a].var() / (z == a).mean() for a in (0, 1))}

    assert verdict_on(neyman).quantities["sigma2_neyman"].diagnosis.name == "divisors"


def edited(adapter, *slips):
    return adapter(*((KNOWN | UNKNOWN)[slip][0] for slip in slips))


@pytest.mark.parametrize(
    ("slips", "quantity", "name"),
    [
        (("m alone", "arms swapped"), DB, "divisors+arms-swapped"),
        (("n and m", "NumPy's pinv"), DB, "divisors+lost-rank"),
        (("m alone", "X never centred"), DB, "divisors+uncentred"),
        (("n and m", "no correction"), DB, "divisors+other-quantity"),
        (("X never centred", "R's ginv"), DB, "uncentred+lost-rank"),
        (("H of raw X", "shares swapped"), CB, "uncentred+arms-swapped"),
        (("intercept inside H", "V for sigma2"), CB, "intercept+variance-scale"),
        (("hd for hd_cb", "clipped"), CB, "clipped+other-quantity"),
        (("R's ginv", "V for sigma2"), CB, "variance-scale+lost-rank"),
        (("m alone", "eight decimals"), DB, "divisors+digits"),
        # The second slip leaves this quantity alone.
        (("m alone", "intercept inside H"), DB, "divisors"),
        (("clipped", "arms swapped"), CB, "clipped"),
        # One of the two is unknown.
        (("m alone", "correction subtracted"), DB, None),
        (("R's ginv", "grand mean"), DB, None),
        (("V for sigma2", "I4 without its 2"), CB, None),
        (("eight decimals", "single precision"), DB, None),
    ],
)
def test_two_slips_are_both_named_or_neither(slips, quantity, name, adapter, verdict_on, sample):
    diagnosis = verdict_on(edited(adapter, *slips), sample).quantities[quantity].diagnosis
    assert (diagnosis and diagnosis.name) == name
