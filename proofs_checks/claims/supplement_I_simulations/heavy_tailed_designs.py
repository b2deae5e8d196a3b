"""Appendix I: which assumptions and moments its two heavy-tailed designs have."""

import sympy

from crade_ref.moments import vector
from proofs_checks import Run, claim, erratum, require
from proofs_checks.notation import centred, i
from proofs_checks.proving import require_identity, require_inequality, squares

BELOW_THREE = 3 - sympy.Symbol("gap", positive=True)


@claim(
    "assumption-2-in-appendix-I",
    statement="An outcome is a constant plus two standardised terms, so its sum of squared "
    "deviations is at most twice the sum of theirs, which is O(n). Assumption 2 therefore holds "
    "even with Cauchy draws: of Assumptions 2 and 3, the first setup can break only the second.",
    assumptions="gamma is fixed.",
    evidence="proved",
    controls={"no factor 2": {"factor": 1}},
)
def standardised_outcomes(run: Run, factor: int = 2) -> None:
    signal, noise = (centred(vector(name)[i]) for name in "ab")
    bound = factor * (squares(signal, i) + squares(noise, i))
    outcome = squares(centred(1 + signal + noise), i)
    require_inequality(run, outcome, bound, "the bound", gap=squares(signal - noise, i))


def require_finite_moment(run: Run, degrees: int, order: sympy.Expr) -> None:
    """Require that Student's law has this absolute moment. Its tail is a power, which decides."""
    x = sympy.Symbol("x", positive=True)
    density = (1 + x**2 / degrees) ** sympy.Rational(-(degrees + 1), 2)
    slope = -(degrees + 1) * x**2 / (degrees + x**2)
    require_identity(run, x * density.diff(x) / density, slope, "the density's slope in logarithms")
    power = order + sympy.limit(slope, x, sympy.oo)
    require(bool((power + 1).is_negative), f"x^({power}) is integrable at infinity")


@claim(
    "moments-in-appendix-I",
    statement="The t law with 3 degrees of freedom, from which the second setup builds its "
    "outcomes, has finite absolute moments of every order from 0 to below 3.",
    evidence="proved",
    controls={"2 degrees of freedom": {"degrees": 2}},
)
def moments_below_three(run: Run, degrees: int = 3) -> None:
    require_finite_moment(run, degrees, BELOW_THREE)


@erratum(
    "moments-in-appendix-I",
    place="Appendix I, the remark on the second setup",
    kind="slip of the pen",
    in_statement=True,
    summary="The outcomes are said to have a bounded third moment. They are built from the t law "
    "with 3 degrees of freedom, for which |x|^3 times the density falls only like 1 / |x|.",
    correction="Bounded moments of every order below 3. The remark needs only one above 2.",
    touches_main_theorem=False,
    printed={"order": sympy.Integer(3)},
)
def third_moment(run: Run, order: sympy.Expr = BELOW_THREE) -> None:
    require_finite_moment(run, 3, order)
