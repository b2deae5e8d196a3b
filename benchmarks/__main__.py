"""Run the benchmarks and print a Markdown table. The exit status is 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import G, Row, Skipped

_PREFIX = "bench_"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _cells(row: Row | Skipped) -> list[str]:
    if isinstance(row, Skipped):
        return [row.work, "", "", "", f"skipped: {row.reason}"]
    bounds = {"at most": row.at_most, "at least": row.at_least}
    target = ", ".join(f"{side} {_figure(x)}" for side, x in bounds.items() if x is not None)
    taken = "" if row.seconds is None else _figure(row.seconds)
    verdict = ("met" if row.met else "MISSED") if target else ""
    return [row.work, taken, f"{_figure(row.value)} {row.unit}", target, verdict]


def _print_line(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    """Run the benchmarks named on the command line, or all of them."""
    files = sorted(Path(__file__).parent.glob(f"{_PREFIX}*.py"))
    known = [file.stem.removeprefix(_PREFIX) for file in files]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark is called {min(unknown)!r}; choose from {', '.join(known)}")

    print(
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"NumPy {np.__version__}, G = {G():.3f} s\n"
    )
    _print_line(["work", "seconds", "measured", "target", "verdict"])
    _print_line(["---"] * 5)
    missed = False
    for name in names:
        for row in importlib.import_module(f"benchmarks.{_PREFIX}{name}").rows():
            _print_line(_cells(row))
            missed |= isinstance(row, Row) and not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
