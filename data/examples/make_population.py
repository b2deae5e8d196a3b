"""Write population.csv: both potential outcomes of twelve synthetic units, and two covariates.

Run it as ``python data/examples/make_population.py``.
"""

from pathlib import Path

import numpy as np
import pandas as pd

UNITS = 12

rng = np.random.default_rng(1)
baseline = rng.normal(20, 4, UNITS).round(1)
visits = rng.poisson(3, UNITS)
y0 = (0.8 * baseline + visits + rng.normal(0, 2, UNITS)).round(1)
# An effect that grows with leverage is what biases regression adjustment.
y1 = (y0 + 1 + 0.15 * (baseline - 20) ** 2 + rng.normal(0, 1, UNITS)).round(1)

pd.DataFrame({"y1": y1, "y0": y0, "baseline": baseline, "visits": visits}).to_csv(
    Path(__file__).with_name("population.csv"), index=False, lineterminator="\n"
)
