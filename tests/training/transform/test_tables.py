import numpy as np

from lfpae.training.transform.tables import fit_probabilities


def test_a_few_loud_levels_do_not_make_a_table_dear_for_zeros():
    tables = np.repeat([2, 2, 3, 3], [60, 40, 9900, 100])
    magnitudes = np.repeat([0, 1, 0, 1], [60, 40, 9900, 100])
    assert fit_probabilities(tables, magnitudes)[2, 0] < 0.03 * 2**16
