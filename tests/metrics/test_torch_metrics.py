import pytest
import torch

from lfpae.metrics.scores import ScoreAccumulator
from lfpae.metrics.torch_metrics import ReconstructionScores


def test_equals_the_accumulator_with_a_flat_channel(pair):
    pair[0][:, 2] = 1234
    accumulator = ScoreAccumulator("abcdef")
    accumulator.update(*pair)
    expected = accumulator.result()
    metric = ReconstructionScores(6).to("cpu", torch.float32)
    batches = (torch.from_numpy(array).reshape(9, 10, 100, 6) / 777 for array in pair)
    for original, copy in zip(*batches, strict=True):
        metric(copy, original)
    scores = {key: float(value) for key, value in metric.compute().items()}
    keys = ("sndr_db", "local_sndr_db", "r2")
    assert scores == pytest.approx({key: getattr(expected, key) for key in keys}, abs=1e-4)


@pytest.mark.parametrize("signal", [torch.ones(9, 3), torch.arange(9.0)[:, None]])
def test_flat_and_exact_signals_stay_finite(signal):
    scores = ReconstructionScores(signal.shape[1])(signal, signal)
    assert torch.stack(list(scores.values())).isfinite().all()


def test_a_diverged_model_is_not_hidden():
    signal = torch.arange(18.0).reshape(9, 2)
    assert ReconstructionScores(2)(signal * torch.nan, signal)["sndr_db"].isnan()
