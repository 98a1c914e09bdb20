"""What a map's formulas give where rounding or an empty class could spoil them."""

import numpy as np
import sympy

import epilib


def test_a_division_by_a_whole_number_rounds_as_integers_do():
    n = sympy.Symbol("n")
    ratios = [(1, 0, 49), (-3, 0, 107), (1, 5, 6), (2, -7, 103)]
    update = [n + 1, *(sympy.floor((a * n + b) / c) for a, b, c in ratios)]
    orbit = epilib.Map(dict.fromkeys("nwxyz", 0), {}, update).orbit(1000).to_numpy()
    expected = [[(a * k + b) // c for a, b, c in ratios] for k in range(1000)]
    np.testing.assert_array_equal(orbit[1:, 1:], expected)
