"""The text that was audited, and what a reader needs of it to follow the statements."""

AUTHORS = "Xin Lu, Fan Yang and Yuhao Wang"
TITLE = (
    "Debiased regression adjustment in completely randomized experiments "
    "with moderately high-dimensional covariates"
)
ARXIV = "2309.02073"
SOURCE_SHA256 = "aefd562ade77219ff715c39bc70c42a94ca0c744523a7aa9eb9985baa3f789fb"

AUDITED_TEXT = (
    "The text audited is one LaTeX file of the paper and its supplement, with 46 numbered results "
    f"and the SHA-256 `{SOURCE_SHA256}`. It names no version. Its abstract differs from that of "
    "arXiv's v2, and it is probably v3, of 8 June 2025, but we could not confirm that. Another "
    "version may number its results otherwise, and may have mended these errata."
)

MAIN_RESULTS = ("theorem-1", "theorem-2", "theorem-3", "corollary-1", "corollary-2")

ASSUMPTIONS = {
    1: "r1 and r0 converge, to limits strictly between 0 and 1.",
    2: "For z = 0 and 1, sum_i (Y_i(z) - mean)^2 = O(n), over all units.",
    3: "The largest |Y_i(z) - mean| is o(sqrt(n)), and so is the largest |e_i(z)|.",
    4: "sigma2_adj stays away from 0.",
    5: "p = o(n), and for each z the p largest (Y_i(z) - mean)^2 add up to o(n).",
    6: "sigma2_hd_l stays away from 0, or sigma2_hd_q does.",
    7: "Either the largest |H_ii - alpha| tends to 0 and the first half of Assumption 3 holds; or "
    "the mean of (H_ii - alpha)^2 tends to 0 and that of |Y_i(z) - mean|^(2 + eta) is bounded, "
    "for some eta > 0.",
}

NOTATION = {
    "n, p, alpha": "The numbers of units and of covariates, and p / n.",
    "n1, n0, r1, r0": "The sizes of the arms, and their shares of n.",
    "Z_i, T_i": "Whether unit i is treated; the independent indicators coupled to Z.",
    "Y_i(z), tau": "A potential outcome; the average effect, or in a subscript the units' effects.",
    "H, e_i(z)": "The hat matrix of the centred covariates; the residuals of Y(z) on them.",
    "S^2_a, S^2_{A,a}": "A variance over all units; the same with weight A_ij on each pair.",
    "diag{A}, diag^-{A}": "The diagonal of A; the rest of it.",
    "`unadj`, `adj`, `db`": "The difference in means; the adjusted estimator; the debiased one.",
    "sigma2_cre, sigma2_adj": "n times the variance of `unadj`; in the limit, of `db` if p = o(n).",
    "sigma2_hd": "The same for any p < n: a linear part sigma2_hd_l, plus a quadratic sigma2_hd_q.",
    "`hd`, `hd_prime`, `hd_cb`": "The paper's two estimators of sigma2_hd, and the smaller one.",
}
