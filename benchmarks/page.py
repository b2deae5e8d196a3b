"""Put measurements into docs/performance.md. Each replaces the row with its work and size."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

import psutil

from benchmarks import peers
from benchmarks.harness import G, Row

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
PICTURE = Path("figures", "sweep.png")

_MACHINE = "Measured with"
_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "pyfixest")


def line(cells: list[str]) -> str:
    """A row of a Markdown table."""
    return f"| {' | '.join(cells)} |"


def machine() -> str:
    """What the figures depend on, in one line."""
    versions = [f"{name} {metadata.version(name)}" for name in _PACKAGES if peers.has(name)]
    if estimatr := peers.estimatr_version():
        versions.append(f"estimatr {estimatr}")
    return (
        f"{_MACHINE} G = {G():.3f} s on {os.cpu_count()} cores ({_processor()}, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB): {platform.system()}, "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = info.exists() and re.search(r"model name\s*: (.+)", info.read_text())
    return found[1] if found else platform.machine()


def write(row: Row, machine: str, page: Path = PAGE) -> bool:
    """Replace the row, its picture and the line on the machine. False if the page lacks the row."""
    lines, key = page.read_text(encoding="utf-8").splitlines(), line(row.cells[:2])
    if not any(old.startswith(key) for old in lines):
        return False
    for start, new in (key, line(row.cells)), (_MACHINE, machine):
        lines = [new if old.startswith(start) else old for old in lines]
    page.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    if row.picture:
        (page.parent / PICTURE).write_bytes(row.picture)
    return True
