"""P values from surrogate data."""

import numpy as np

from motorlab.analysis.methods.chance import rank_p


def test_ties_count_against_a_value_and_nan_stays_nan():
    p = rank_p(np.array([0, 2, 2.5, 9, np.nan]), np.array([3, 2, 1, 2]))
    np.testing.assert_array_equal(p, [1, 4 / 5, 2 / 5, 1 / 5, np.nan])


def test_with_no_surrogates_nothing_is_significant():
    assert rank_p(5.0, np.empty(0)) == 1
