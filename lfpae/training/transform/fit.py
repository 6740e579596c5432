"""Trains the learned transform: plan, choose the predictor, train the coder, meet the ratio."""

from dataclasses import replace

import numpy as np
import torch

from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.settings import TransformSettings
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.recordings.recording import size_factor
from lfpae.training.scoring import codec_sndr_db
from lfpae.training.stages import Stages
from lfpae.training.transform import restoration, tuning
from lfpae.training.transform.design import Design, take_sample
from lfpae.training.transform.layered import LayeredDesign
from lfpae.training.transform.network import LearnedTransform
from lfpae.training.transform.objective import RateModule, TransformWithCoder
from lfpae.training.transform.options import Options
from lfpae.training.transform.predictor import TAP_BYTES, with_predictor
from lfpae.training.transform.sampling import sample_blocks, take_basis_pool
from lfpae.training.transform.tables import plain_model
from lfpae.training.transform.tiny import TinyDesign

_LEAST_CROP_WINDOWS = 4
_FEW_COMPONENTS = 32
# Taps read decoded values, which depend on the taps.
_PREDICTOR_ROUNDS = 2
_WINDOWS_A_PASS = 256


@torch.no_grad()
def _coefficients(network: LearnedTransform, blocks: np.ndarray) -> np.ndarray:
    parts = torch.from_numpy(blocks).split(max(_WINDOWS_A_PASS // blocks.shape[1], 16))
    return torch.cat([network(part.float()) for part in parts]).numpy()


def _move_step(design: Design, values: np.ndarray, factor: float) -> None:
    design.network.step *= factor
    values /= np.float32(factor)


def _with_scales(
    design: Design, model: CoefficientModel, values: np.ndarray, bits: float
) -> CoefficientModel:
    """Also moves the step, and `values` with it, to where the components take `bits`."""
    least = design.least_step / float(design.network.step)
    model, factor = tuning.first_scales(model, values, bits, least)
    _move_step(design, values, factor)
    return model


def _starting_coder(design: Design, values: np.ndarray) -> tuple[CoefficientModel, float]:
    """Scales and a predictor, and the components' bits in a window."""
    network, options = design.network, design.options
    model = plain_model(network.band_rows, network.band_components, options.rate_price)
    model = _with_scales(design, model, values, options.window_bits)
    if (bits := design.component_bits(model, values)) < options.window_bits:
        model = _with_scales(design, model, values, bits)
    spare_bytes = options.max_bytes - design.parameter_bytes(model, values)
    taps = spare_bytes // TAP_BYTES * bool(options.predictor_share)
    for _ in range(_PREDICTOR_ROUNDS):
        decoded = tuning.code_blocks(model, values, 0).decoded
        model = with_predictor(model, values, decoded, taps, bits, options.is_short)
        model = _with_scales(design, model, values, bits)
    return model, bits


def _warn_of_few_components(options: Options, channels: int) -> None:
    components = options.max_bytes // channels
    if size_factor(channels) > 1 and components < _FEW_COMPONENTS:
        log.warning(
            "Warning: model.max_bytes=%d holds at most %d components of %d channels, too few for "
            "a good score. Raise it, or set it to null.",
            options.max_bytes,
            components,
            channels,
        )


def fit(job: FitJob, settings: TransformSettings) -> Fitted:
    options = Options.of(settings, job.train)
    _warn_of_few_components(options, job.train.channels)
    stages = Stages(job, settings, options.window)
    schedule = stages.schedule("rate-distortion", settings.trainer)
    if (stages.train.counts.min(0) == stages.train.counts.max(0)).all():
        raise LfpaeError(
            f"Every channel of {job.train.name} is flat, so there is nothing to learn."
        )
    # They would take the bases, the 8-bit ranges and the bits from the signal.
    stages.train = stages.train.without_artefacts(options.window)
    if job.start is not None and job.sent_ratio is not None:
        stages.train = restoration.restored(stages.train, job.start, job.sent_ratio, options.window)

    if options.link is not None:
        log.info(
            "For this link: windows of %d samples, blocks of %d, %d bytes of parity, ratio %.4g.",
            *(options.window, options.block_windows, options.link.parity_bytes, options.ratio),
        )
    log.info("Planning the bands and the predictor.")
    basis_pool = take_basis_pool(stages, options.crop_windows)
    blocks, overlap = sample_blocks(stages, options.crop_windows)
    sample = take_sample(blocks, overlap, (basis_pool or stages.train).mean, options, basis_pool)
    del basis_pool
    design = (LayeredDesign if options.wide else TinyDesign)(sample, options)
    values = _coefficients(design.network, blocks)
    model, bits = _starting_coder(design, values)
    network = TransformWithCoder(design.network, model, options.contexts)
    # A large array's windows each hold more to learn from, so a step takes fewer.
    fewer = max(round(blocks.shape[1] / size_factor(blocks.shape[-1])), _LEAST_CROP_WINDOWS)
    crop = options.window * min(fewer, blocks.shape[1])
    stages.run(RateModule(network, schedule, bits), samples=crop)

    log.info("Fitting the entropy tables and the step.")
    least = design.least_step / float(design.network.step)
    model, factor = tuning.settle(network.coder_model(), values, bits, least, options.rate_price)
    _move_step(design, values, factor)
    fitted = design.finish(model, values)
    codec, held = fitted.codec, stages.validation_windows(options.window * blocks.shape[1])
    payload_bytes = sum(len(codec.encode_block(block).payload) for block in held)
    report = {"integer_sndr_db": codec_sndr_db(codec, held), "ratio": 2 * held.size / payload_bytes}
    return replace(fitted, report=report, history=tuple(stages.history))
