"""Monte Carlo studies over a grid of populations: the paper's, and your own.

The figures are in `crade_ref.studies.figures`, which alone needs matplotlib.
"""

from crade_ref.studies.named import STUDIES
from crade_ref.studies.running import run_study
from crade_ref.studies.study import Study

__all__ = ["STUDIES", "Study", "run_study"]
