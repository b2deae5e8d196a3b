"""Narrow floats, such as Stata's default type, as the decimals that were typed."""

import numpy as np

# 10^22 is the last power of ten that float64 holds exactly.
_POWERS = np.array([float(10**k) for k in range(23)])


def widened(values: np.ndarray) -> np.ndarray:
    """Each value as the shortest decimal that gives it back: float32's 0.1 becomes float64's.

    A plain cast would give 0.10000000149. Printing and parsing each value is right but slow, so it
    is left to the few whose decimal is not one correctly rounded quotient.
    """
    wide = values.astype(np.float64, copy=False)
    if values.dtype.itemsize >= wide.dtype.itemsize:
        return wide
    info = np.finfo(values.dtype)
    # Below this bound the type holds every whole number, so each of those stands for itself.
    dense = np.abs(wide) < 2.0 ** (info.nmant + 1)
    with np.errstate(invalid="ignore"):
        pending = np.isfinite(wide) & ~(dense & (wide == np.rint(wide)))
    rows = np.flatnonzero(pending & dense & (np.abs(wide) >= max(float(info.tiny), 1e-13)))
    leading = np.floor(np.log10(np.abs(wide[rows]))).astype(int)
    for digits in range(info.precision, info.precision + 4):
        scale = _POWERS[np.maximum(digits - 1 - leading, 0)]
        decimals = np.rint(wide[rows] * scale) / scale
        found = decimals.astype(values.dtype) == values[rows]
        wide[rows[found]], pending[rows[found]] = decimals[found], False
        # Around a power of two the floats are uneven, and the nearest decimal may not be the one.
        going = ~found & (np.abs(np.frexp(wide[rows])[0]) != 0.5)
        rows, leading = rows[going], leading[going]
    wide[pending] = values[pending].astype(str).astype(np.float64)
    return wide
