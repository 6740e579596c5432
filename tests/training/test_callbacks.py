import errno
from types import SimpleNamespace

import pytest

from lfpae.errors import LfpaeError
from lfpae.training.callbacks import StageLog


def end_round(callback, save):
    trainer = SimpleNamespace(
        max_steps=9,
        global_step=1,
        is_global_zero=True,
        callback_metrics={},
        strategy=SimpleNamespace(reduce=lambda value, reduce_op: value),
        save_checkpoint=save,
    )
    module = SimpleNamespace(device="cpu")
    callback.on_train_start(trainer, module)
    callback.on_train_batch_end(trainer, module, {"loss": 1.0}, None, 0)
    callback.on_train_epoch_end(trainer, module)


def fill_the_disk(path):
    path.write_bytes(b"ha")
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("save", "message"), [(fill_the_disk, "No space left"), (lambda path: None, "denied")]
)
def test_a_checkpoint_that_cannot_be_written_spares_the_last(tmp_path, save, message):
    callback = StageLog("float", tmp_path / "float.ckpt")
    end_round(callback, lambda path: path.write_bytes(b"first"))
    with pytest.raises(LfpaeError, match=f"float.ckpt.*{message}"):
        end_round(callback, save)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["float.ckpt", "float.csv"]
    assert callback.checkpoint.read_bytes() == b"first"
