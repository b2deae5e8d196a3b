"""The triangular kernels against plain NumPy."""

import numpy as np
import pytest

from crade_ref.fast.linalg import invert_upper, times_upper

# Sums of a few hundred terms of order 1.
ROUNDING = 1e-12


@pytest.mark.parametrize("size", [1, 12, 13, 51, 250])
def test_triangular_kernels_equal_the_dense_ones(rng, size):
    R = np.triu(rng.normal(size=(2, size, size))) / size + np.eye(size) * 3
    A = rng.normal(size=(2, 5, size))
    np.testing.assert_allclose(invert_upper(R), np.linalg.inv(R), rtol=0, atol=ROUNDING)
    np.testing.assert_allclose(times_upper(A, R), A @ R, rtol=0, atol=ROUNDING)
