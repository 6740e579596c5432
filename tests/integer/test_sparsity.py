import numpy as np
import pytest

from lfpae.integer.sparsity import Sparsity, kept_mask, lfsr_indices, lfsr_seeds, lfsr_step


def test_the_lfsr_visits_all_sixteen_states():
    states = [1]
    for _ in range(16):
        states.append(lfsr_step(states[-1]))
    assert sorted(states[:16]) == list(range(16))
    assert states[16] == 1


@pytest.mark.parametrize("kept", [4, 8, 12])
@pytest.mark.parametrize("first", range(16))
def test_masks_are_balanced_in_tiles_and_over_outputs(kept, first):
    mask = kept_mask(np.zeros((64, 64)), Sparsity("stochastic", kept, lfsr_seeds(first, kept)))
    assert (mask.reshape(64, 4, 16).sum(-1) == kept).all()
    assert (mask.sum(0) == 4 * kept).all()


@pytest.mark.parametrize("kept", [4, 8, 12])
def test_indices_are_those_of_four_registers_clocked_in_turn(kept):
    registers = seeds = lfsr_seeds(3, kept)
    expected = np.zeros((24, 5, kept), int)
    for count, (column, row) in enumerate(np.ndindex(5, 24), 1):
        for cycle in range(kept // 4):
            expected[row, column, 4 * cycle : 4 * cycle + 4] = registers
            registers = [lfsr_step(state) for state in registers]
        if count % 16 == 0:
            registers = [lfsr_step(state) for state in registers]
    assert np.array_equal(lfsr_indices(Sparsity("stochastic", kept, seeds), 24, 80), expected)


def test_magnitude_masks_keep_each_tiles_largest():
    weight = np.array([[0, -9, 1, 8, 2, -7, 3, 6, 0, 0, 0, 0, 0, 0, 0, 0]])
    assert kept_mask(weight, Sparsity("magnitude", 4))[0].nonzero()[0].tolist() == [1, 3, 5, 7]
