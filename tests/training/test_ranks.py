import os
import socket
import subprocess

import numpy as np
import pytest

from lfpae import LfpaeError
from lfpae.families import family_of
from lfpae.settings import compose_settings
from lfpae.training.ranks import fit_on_devices
from tests.training import rank_fits
from tests.training.jobs import small_job

QUICK = ("trainer.max_steps=4", "trainer.checkpoint_steps=2", "trainer.batch_size=4")
ON_CPU = ("trainer.accelerator=cpu", "trainer.precision=32")
DENSE = ("model=dense_ae", "model.features=2", "model.recurrent_units=4", "model.window=20")


def typed(job):
    return family_of(job.settings).settings_for(job)


def test_two_processes_share_gradients_and_agree_in_every_family(tmp_path):
    both = (*QUICK, *ON_CPU, "trainer=ddp")
    others = [compose_settings("train", [*both, extra]) for extra in ("model=ds_cae2", "ratio=20")]
    job = small_job(tmp_path / "two", *DENSE, *both)
    first, second = fit_on_devices(rank_fits.watched, job, typed(job), others).report["ranks"]
    assert {family for family, _ in first} == {"conv_ae", "dense_ae", "transform"}
    for stage in first:
        assert not np.array_equal(first[stage]["batch"], second[stage]["batch"])
        assert first[stage]["gradient"].any()
        for shared in ("gradient", "state"):  # the state has the batch norms' statistics
            np.testing.assert_array_equal(first[stage][shared], second[stage][shared])

    job = small_job(tmp_path / "one", *DENSE, *QUICK, *ON_CPU)
    stage = ("dense_ae", "float")
    whole = rank_fits.watched(job, None, []).report["ranks"][0][stage]
    halves = [rank[stage]["batch"] for rank in (first, second)]
    np.testing.assert_array_equal(np.concatenate(halves), whole["batch"])
    error = np.linalg.norm(first[stage]["gradient"] - whole["gradient"])
    assert error < 1e-3 * np.linalg.norm(whole["gradient"])


def test_an_error_in_one_rank_ends_all_and_keeps_the_checkpoint(tmp_path):
    job = small_job(tmp_path / "work", *DENSE, *QUICK, *ON_CPU, "trainer.devices=2")
    with pytest.raises(LfpaeError, match=r"^Rank 1 gave up\.$"):
        fit_on_devices(rank_fits.disturbed, job, typed(job), tmp_path)
    pids = [int(path.name) for path in tmp_path.glob("[0-9]*")]
    assert len(pids) == 2
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
    assert (job.work_folder / "float.ckpt").exists()


def test_a_batch_that_does_not_split_is_refused(tmp_path):
    job = small_job(tmp_path, *DENSE, "trainer.devices=3")
    with pytest.raises(LfpaeError, match=r"Use trainer\.batch_size=18"):
        fit_on_devices(rank_fits.watched, job, typed(job), [])


@pytest.mark.parametrize(
    ("own", "interface", "expected"),
    [("ib0", "lo", "ib0"), (None, "lo0", "lo0"), (None, "x", None)],
)
def test_the_loopback_is_only_a_default(tmp_path, monkeypatch, own, interface, expected):
    def launch(*_, env, **__):
        raise LookupError(env.get("GLOO_SOCKET_IFNAME"))

    job = small_job(tmp_path / "two", *DENSE, *QUICK, *ON_CPU, "trainer=ddp")
    monkeypatch.delenv("GLOO_SOCKET_IFNAME", raising=False)
    if own:
        monkeypatch.setenv("GLOO_SOCKET_IFNAME", own)
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, interface)])
    monkeypatch.setattr(subprocess, "Popen", launch)
    with pytest.raises(LookupError, match=f"^{expected}$"):
        fit_on_devices(rank_fits.watched, job, typed(job), [])
