"""The value on one population of a moment that was derived with n as a symbol."""

from crade_ref.moments import HatMatrix, Polynomial, evaluate
from crade_ref.reference.covariances import centred
from proofs_checks.evidence.families import Rung
from proofs_checks.prover.ties import at_sizes


def value_at(moment: Polynomial, rung: Rung) -> float:
    """The value of a moment in H and the centred outcomes."""
    values = {"H": HatMatrix(rung.X), "y1": centred(rung.y1), "y0": centred(rung.y0)}
    return float(evaluate(at_sizes(moment, rung.n, rung.n1, rung.p), values))
