"""Fits for the ranks to import, which watch or disturb the real ones."""

import os
from dataclasses import replace
from pathlib import Path

import torch
from torch import distributed

from lfpae.errors import LfpaeError
from lfpae.training.callbacks import StageLog
from lfpae.training.modules import StageModule
from tests.training import jobs


def _flat(tensors):
    return torch.cat([tensor.detach().flatten().double() for tensor in tensors]).numpy()


def watched(job, _, others):
    """Fits `job` and each of `others`, and reports what every rank saw in each stage."""
    seen = {}
    step, optimise, end = (
        StageModule.training_step,
        StageModule.on_before_optimizer_step,
        StageModule.on_train_end,
    )

    def note(module, key, tensors):
        seen.setdefault((family, module.schedule.name), {}).setdefault(key, _flat(tensors))

    def training_step(module, counts, index):
        note(module, "batch", [counts])
        return step(module, counts, index)

    def before_optimiser(module, optimizer):
        note(module, "gradient", [p.grad for p in module.parameters() if p.grad is not None])
        optimise(module, optimizer)

    StageModule.training_step = training_step
    StageModule.on_before_optimizer_step = before_optimiser
    StageModule.on_train_end = lambda module: note(module, "state", module.state_dict().values())
    try:
        for settings in (job.settings, *others):
            family = settings["model"]["family"]
            folder = job.work_folder / family
            fitted = jobs.fit(replace(job, settings=settings, work_folder=folder))
    finally:
        StageModule.training_step, StageModule.on_train_end = step, end
        StageModule.on_before_optimizer_step = optimise
    ranks = [seen]
    if distributed.is_initialized():
        ranks = [None] * distributed.get_world_size()
        distributed.all_gather_object(ranks, seen)
    return replace(fitted, report={"ranks": ranks})


def disturbed(job, _, pids):
    """Rank 1 fails after the first checkpoint, while rank 0 waits for its gradients."""
    Path(pids, str(os.getpid())).touch()

    def fail(callback, trainer, module, batch, index):
        if trainer.global_rank == 1 and trainer.global_step == 3:
            raise LfpaeError("Rank 1 gave up.")

    StageLog.on_train_batch_start = fail
    return jobs.fit(job)
