"""Monte Carlo studies over a grid of populations: the paper's, and your own.

The figures are in `crade_ref.studies.figures`, which alone needs matplotlib.
"""

from typing import TYPE_CHECKING, Any

from crade_ref.studies.named import STUDIES
from crade_ref.studies.study import Study

if TYPE_CHECKING:
    from crade_ref.studies.running import run_study

__all__ = ["STUDIES", "Study", "run_study"]


def __getattr__(name: str) -> Any:
    """`run_study` is loaded on first use, so that a worker starts without xarray."""
    if name != "run_study":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from crade_ref.studies.running import run_study

    return run_study


def __dir__() -> list[str]:
    return sorted(__all__)
