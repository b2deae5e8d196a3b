"""python -m benchmarks.mutation: the share of a sample of mutants that the quick ledger kills."""

import argparse
import math
import sys
from itertools import islice
from pathlib import Path

from benchmarks.mutation.mutants import Mutant, shuffled
from benchmarks.mutation.trials import LEDGER, TIES, OutOfTime, Trials


def problem(trials: Trials, mutant: Mutant, scope: str) -> str:
    """How the mutant fails a claim that holds without it; empty if it fails none."""
    if broken := trials.failures([], scope):
        sys.exit(f"the ledger fails with no mutant, so a kill would mean nothing: {broken}")
    return "".join(trials.failures([mutant], scope).values())


def against_ties(trials: Trials, candidates: list[Mutant], size: int) -> dict[Mutant, str]:
    """The first `size` mutants with their problems, but for those that name no real attribute."""
    problems = ((mutant, problem(trials, mutant, TIES)) for mutant in candidates)
    real = (each for each in problems if not each[1].startswith("crashed: AttributeError"))
    return dict(islice(real, size))


def against_ledger(trials: Trials, survivors: list[Mutant]) -> dict[Mutant, str]:
    """They meet the rest of the ledger all at once, and then singly any claim that failed.

    Mutants that hid each other would count as survivors, so this errs on the low side.
    """
    problems = dict.fromkeys(survivors, "")
    for group in compatible(survivors):
        for id in trials.failures(group, LEDGER):
            for mutant in group:
                problems[mutant] = problems[mutant] or problem(trials, mutant, id)
    return problems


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
    try:
        trials = Trials(options.journal, options.seconds)
        problems = against_ties(trials, shuffled(options.seed), options.size)
        if not options.only_ties:
            problems |= against_ledger(trials, [each for each in problems if not problems[each]])
    except OutOfTime:
        sys.exit("Not finished: run the same command again to go on.")
    survivors = sorted(str(each) for each in problems if not problems[each])
    for survivor in survivors:
        print(f"survived  {survivor}")
    size, killed = len(problems), len(problems) - len(survivors)
    error = math.sqrt(killed * len(survivors) / size**3)
    crashes = sum(each.startswith("crashed") for each in problems.values())
    print(
        f"Killed {killed} of {size} mutants: {killed / size:.1%} (standard error {error:.1%}), "
        f"{crashes} of them by a crash."
    )


if __name__ == "__main__":
    main()
