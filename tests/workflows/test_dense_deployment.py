import numpy as np
import pytest

import lfpae


@pytest.mark.parametrize("model", ["dense_ae", "dense_ae_sstd"])
def test_a_dense_model_is_bit_exact_on_a_real_array(model, shared_data, tmp_path):
    """Its 65 channels leave the last of the staggered ADCs with 5, not 12."""
    trials = np.load(shared_data / "recordings/array65-train.npy", mmap_mode="r")
    fitted_on, later = (lfpae.open_recording(np.array(trials[i : i + 10]), fs=250) for i in (0, 10))
    untrained = {"trainer.max_steps": 0, "model.recurrent_units": 4}
    trained = lfpae.train(fitted_on, tmp_path / "m", model=model, settings=untrained).model

    quick = {"windows": 3, "qonnx": False}
    checks = lfpae.export(trained, tmp_path / "x", vectors=later, settings=quick).checks
    assert checks["encoder_onnx"] == "passed"
    assert checks["c"] == "passed" or "no C compiler" in checks["c"]
    for muf in (1, 8):
        assert lfpae.simulate(trained, later, windows=2, settings={"hardware.muf": muf}).bit_exact
