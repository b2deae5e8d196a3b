"""Run the benchmarks and print a Markdown table. The exit status is 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path

from benchmarks import page

_PREFIX = "bench_"


def main() -> int:
    """Run the benchmarks named on the command line, or all of them."""
    files = sorted(Path(__file__).parent.glob(f"{_PREFIX}*.py"))
    known = [file.stem.removeprefix(_PREFIX) for file in files]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md as well")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"no benchmark is called {min(unknown)!r}; choose from {', '.join(known)}")

    machine, faults = page.machine(), []
    print(machine, end="\n\n")
    print(page.line(["work", "size", "seconds", "measured", "targets"]))
    print(page.line(["---"] * 5))
    for name in options.names or known:
        for row in importlib.import_module(f"benchmarks.{_PREFIX}{name}").rows():
            verdicts = "; ".join(measure.verdict for measure in row.judged)
            print(page.line([*row.cells, verdicts]), flush=True)
            where = f"{name}: {row.work}, {row.size}"
            faults += [f"{where}: {each}, {each.verdict}" for each in row.judged if not each.met]
            if options.write and not page.write(row, machine):
                faults.append(f"{where}: not written; add this row to a table of {page.PAGE.name}")
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
