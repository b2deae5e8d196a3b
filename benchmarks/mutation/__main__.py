"""python -m benchmarks.mutation: the share of a sample of mutants that the quick ledger kills."""

import argparse
import math
import sys
from pathlib import Path

from benchmarks.mutation.mutants import Mutant, sample
from benchmarks.mutation.trials import LEDGER, TIES, OutOfTime, Trials


def kills(trials: Trials, mutants: list[Mutant], *, only_ties: bool) -> dict[Mutant, str]:
    """Each mutant that fails a claim, which holds without it, and how that claim fails.

    What survives the ties meets the rest of the ledger all at once, and then singly any claim that
    failed. Mutants that hid each other would count as survivors, so this errs on the low side.
    """
    killed: dict[Mutant, str] = {}

    def attempt(mutant: Mutant, scope: str) -> None:
        if broken := trials.failures([], scope):
            raise SystemExit(f"the ledger fails with no mutant, so a kill means nothing: {broken}")
        for problem in trials.failures([mutant], scope).values():
            killed[mutant] = problem

    for mutant in mutants:
        attempt(mutant, TIES)
    for group in [] if only_ties else compatible([each for each in mutants if each not in killed]):
        for id in trials.failures(group, LEDGER):
            for mutant in (each for each in group if each not in killed):
                attempt(mutant, id)
    return killed


def compatible(mutants: list[Mutant]) -> list[list[Mutant]]:
    """The mutants in few groups, each of which can be made at once."""
    groups: list[list[Mutant]] = []
    for mutant in mutants:
        for group in groups:
            if not any(map(mutant.overlaps, group)):
                group.append(mutant)
                break
        else:
            groups.append([mutant])
    return groups


def main() -> None:
    """Print the survivors and the share killed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutation", description=__doc__)
    parser.add_argument("--size", type=int, default=200, help="how many mutants to draw")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the sample")
    parser.add_argument("--only-ties", action="store_true", help="run only claims/shipped")
    parser.add_argument("--journal", type=Path, help="a file in which to keep finished trials")
    parser.add_argument("--seconds", type=float, default=math.inf, help="stop after about so long")
    options = parser.parse_args()
    if options.size < 1:
        parser.error(f"--size must be at least 1, not {options.size}")
    if options.seconds < math.inf and not options.journal:
        parser.error("--seconds needs --journal, or the work would be lost")
    mutants, total = sample(options.size, options.seed)
    try:
        trials = Trials(options.journal, options.seconds)
        killed = kills(trials, mutants, only_ties=options.only_ties)
    except OutOfTime:
        sys.exit("Not finished: run the same command again to go on.")
    for survivor in sorted(set(mutants) - set(killed), key=lambda each: (each.path, each.start)):
        print(f"survived  {survivor}")
    share = len(killed) / len(mutants)
    error = math.sqrt(share * (1 - share) / len(mutants) * (1 - len(mutants) / total))
    crashes = sum(problem.startswith("crashed") for problem in killed.values())
    print(
        f"Killed {len(killed)} of a sample of {len(mutants)} from {total} mutants: "
        f"{share:.1%} (standard error {error:.1%}), {crashes} of them by a crash."
    )


if __name__ == "__main__":
    main()
