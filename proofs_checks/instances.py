"""Exact instances from Hypothesis, drawn the same way every time for a given seed."""

from collections.abc import Callable

import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis.strategies import SearchStrategy

from proofs_checks.run import Run

_FULL_FACTOR = 10
_SEARCH_FOR_REFUTATION = 500


def for_all(
    run: Run, *strategies: SearchStrategy, examples: int = 25
) -> Callable[[Callable[..., None]], None]:
    """Run the decorated function at once on `examples` draws, one argument for each strategy.

    A full run draws ten times as many. A counterexample to a claim is shrunk; a negative control
    stops at its first.
    """
    count = run.size(examples, _FULL_FACTOR * examples)
    phases = [Phase.generate, Phase.shrink]
    if run.expects_refutation:
        count, phases = max(count, _SEARCH_FOR_REFUTATION), [Phase.generate]

    def search(check: Callable[..., None]) -> None:
        checked = 0

        @hypothesis.seed(int(run.rng.integers(2**63)))
        @hypothesis.settings(
            max_examples=count,
            phases=phases,
            database=None,
            deadline=None,
            derandomize=False,
            print_blob=False,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )
        @hypothesis.given(hypothesis.strategies.tuples(*strategies))
        def on_instance(instance: tuple) -> None:
            nonlocal checked
            check(*instance)
            checked += 1

        on_instance()
        run.record(f"instances of {check.__name__.replace('_', ' ').strip()}", checked)

    return search
