"""What the words of the audit mean, and what its evidence does not show: for both pages."""

from proofs_checks.ledger.records import Record
from proofs_checks.ledger.run import FALSE_ALARM_RATE
from proofs_checks.reports.audit import state

STATES = {
    "proved": "The argument holds for every n. What it takes on trust is named after 'given'.",
    "exact": "No fault was found on instances in exact or high-precision arithmetic. Not a proof.",
    "simulated": "No fault was found at finite n, on a ladder or in a stored study. Not a proof.",
    "not-reproduced": "The paper reports this of its simulations, and ours show otherwise.",
    "undermined": "A claim beneath it failed.",
    "fails": "A check is refuted or crashes, or it accepts a negative control: a wrong version.",
}

MARKS = dict(zip(STATES, "✓=≈≠!✗", strict=True))
"""So that no state is told by its colour alone."""

CORRECTED = (
    "'As corrected' means that the printed statement has an erratum, and the one here has not."
)

FINITE_N = (
    "The theorems are limits. At a given n the paper's variance can be negative, and its interval "
    "too short: see `hd_cb-breaks`."
)

LIMITS = (
    "A proof is an identity, an inequality or a bound on an order in n, decided in symbols. It "
    "trusts the code of the prover, the moment engine and sympy, the facts H H = H and H 1 = 0, "
    "and what it names after 'given'. Each of those is stated in full: a result of the literature, "
    "a short lemma of ours that is argued in words, or a result of the paper that is not proved.",
    "The word 'proved' is earned in each run: the prover must decide a step in symbols, and every "
    "claim beneath must be proved and hold. That the steps add up to the statement in words, and "
    "that a cited result is quoted rightly, is for a reader to judge.",
    "A witness tests a claim in numbers beside its proof. It can refute the claim, and never "
    "counts towards the proof. A limit that is proved may still be far off at a given n.",
    "A ladder follows a few fixed families or laws along rising n. A figure that theory puts at "
    "O(n^-a) passes if it falls like n^(-a/2), so the ladder confirms no rate.",
    "The paper gives no rate for normality or coverage. The allowances for finite n are our "
    "yardsticks, and no theorems. If they suffice, the chance that sampling error refutes any true "
    f"claim is {FALSE_ALARM_RATE:g} or less for a whole run, by exact bounds or the normal "
    "approximation.",
)

ERRATA = (
    "Most are local slips with an evident remedy, such as any long supplement has. Each has a "
    "counterexample to the printed form and a check of the correction, and both are run. A slip "
    "that makes no formula false, such as a wrong label, is not listed."
)

KINDS = {
    "false statement": "a numbered result is false, and no text near it shows what was meant",
    "gap in a proof": "the argument uses something false; the result stands by another route",
    "slip of the pen": "a local fault with an evident remedy, which changes nothing after it",
}


def mark(claim: Record) -> str:
    """The mark of a claim's state, starred if the statement had to be corrected."""
    return MARKS[state(claim)] + "*" * (claim["verdict"] == "holds-as-corrected")
