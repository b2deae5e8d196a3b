"""Write experiment.csv, a synthetic trial in which 80 of 200 pupils are tutored at random.

Run it as ``python data/examples/make_experiment.py``. It prints the true average effect.
"""

from pathlib import Path

import numpy as np
import pandas as pd

PUPILS, TUTORED = 200, 80
SCHOOL_EFFECTS = {"east": 0.0, "north": 3.0, "south": -2.0, "west": 1.0}

rng = np.random.default_rng(1)
baseline = rng.normal(60, 10, PUPILS).round(1)
age = rng.integers(12, 17, PUPILS)
absences = rng.poisson(4, PUPILS)
school = pd.Series(rng.choice(list(SCHOOL_EFFECTS), PUPILS))

expected = 10 + 0.7 * baseline + 0.8 * age - 0.6 * absences + school.map(SCHOOL_EFFECTS)
y0 = (expected + rng.normal(0, 6, PUPILS)).round(1)
y1 = (y0 + 3 - 0.05 * (baseline - 60) + rng.normal(0, 1, PUPILS)).round(1)
treated = rng.permutation(PUPILS) < TUTORED

pd.DataFrame(
    {
        "outcome": np.where(treated, y1, y0),
        "treated": treated.astype(int),
        "baseline": baseline,
        "age": age,
        "absences": absences,
        "school": school,
    }
).to_csv(Path(__file__).with_name("experiment.csv"), index=False, lineterminator="\n")
print(f"average treatment effect: {(y1 - y0).mean():.4f}")
