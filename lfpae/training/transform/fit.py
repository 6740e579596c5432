"""Trains the learned transform: plan, train on rate plus distortion, lower, fit the decoder."""

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.codecs.transform.codec import TransformCodec, TransformDesign
from lfpae.codecs.transform.coefficient_model import CoefficientModel, model_bytes, typed
from lfpae.codecs.transform.settings import TransformSettings
from lfpae.errors import LfpaeError
from lfpae.integer import costs
from lfpae.progress import log
from lfpae.recordings.recording import size_factor
from lfpae.training.scoring import codec_sndr_db
from lfpae.training.serialisation import transform_decoder_onnx, weights_of
from lfpae.training.stages import Stages
from lfpae.training.transform import tuning
from lfpae.training.transform.decoder import TransformDecoder
from lfpae.training.transform.decoder_fit import fit_band, fit_smoother, sent_coefficients
from lfpae.training.transform.lowering import LoweredTransform, lower_narrow, lower_wide, unit_of
from lfpae.training.transform.network import LearnedTransform
from lfpae.training.transform.objective import RateDistortionModule, TransformWithCoder
from lfpae.training.transform.options import Options
from lfpae.training.transform.predictor import TAP_BYTES, with_predictor
from lfpae.training.transform.sampling import sample_blocks, take_basis_pool
from lfpae.training.transform.start import Start, starting_network
from lfpae.training.transform.tables import plain_model

# In counts. Any finer, and the coder's 32-bit values would no longer span the input's range.
_LEAST_STEP = 0.5
_LEAST_CROP_WINDOWS = 4
_FEW_COMPONENTS = 32
# Each pass quantises the weights anew, so short blocks go many at a time.
_WINDOWS_A_PASS = 256


@torch.no_grad()
def _coefficients(network: LearnedTransform, blocks: np.ndarray) -> np.ndarray:
    parts = torch.from_numpy(blocks).split(max(_WINDOWS_A_PASS // blocks.shape[1], 16))
    return torch.cat([network(part.float()) for part in parts]).numpy()


def _least_factor(network: LearnedTransform) -> float:
    return _LEAST_STEP / float(network.step)


def _lower(
    network: LearnedTransform, blocks: np.ndarray, values: np.ndarray, options: Options
) -> LoweredTransform:
    if options.wide:
        return lower_wide(network, options.spill, blocks.reshape(-1, *blocks.shape[2:]))
    return lower_narrow(network, torch.from_numpy(values))


def _starting_coder(
    network: LearnedTransform, blocks: np.ndarray, options: Options
) -> CoefficientModel:
    """Scales and a predictor, with the network's step moved to where they meet the rate."""
    values = _coefficients(network, blocks)
    model = plain_model(network.band_rows, network.band_components, options.rate_price)
    bits = options.window_bits
    model, factor = tuning.first_scales(model, values, bits, _least_factor(network))
    network.step *= factor
    values /= np.float32(factor)
    graph = _lower(network, blocks, values, options).graph
    used = costs.parameter_bytes(graph) + model_bytes(model)
    taps = (options.max_bytes - used) // TAP_BYTES if options.predictor_share else 0
    model = with_predictor(model, values, taps)
    model, factor = tuning.first_scales(model, values, bits, _least_factor(network))
    network.step *= factor
    return model


def _finished_coder(
    network: LearnedTransform,
    model: CoefficientModel,
    blocks: np.ndarray,
    options: Options,
) -> tuple[LoweredTransform, CoefficientModel]:
    values = _coefficients(network, blocks)
    model, factor = tuning.settle(
        model, values, options.window_bits, _least_factor(network), options.rate_price
    )
    network.step *= factor
    values /= np.float32(factor)
    lowered = _lower(network, blocks, values, options)
    model = model._replace(gains=lowered.gains, means=lowered.means)
    if options.spill:
        bands = [band.numpy() for band in network.by_band(torch.from_numpy(values))]
        # In 16ths of a row's unit: a step in each channel, as the band weights them on average.
        weights = np.array([float(basis.start.norm(dim=1).mean()) for basis in network.spatial()])
        steps = 16 * float(network.step) / weights / network.spill_units
        units = [unit_of(basis.row_quantiser) for basis in network.spatial()]
        clips = ~np.isclose(units, network.spill_units)
        thresholds = tuning.spill_thresholds(bands, blocks.shape[-1], clips.tolist())
        model = model._replace(spill_thresholds=thresholds, spill_steps=steps)
    return lowered, typed(model)


@torch.no_grad()
def _fit_decoder(
    start: Start, encoder: TransformCodec, blocks: np.ndarray, options: Options, overlap: float
) -> tuple[TransformDecoder, Tensor]:
    """The decoder, and an example of its input."""
    network = start.network
    sent, example = sent_coefficients(encoder, blocks)
    rows = network.temporal @ network.scaling(torch.from_numpy(blocks).float())
    decoded = network.by_band(sent)
    bands, estimates = [], []
    true_rows = rows.flatten(0, 1).split(network.band_rows, 1)
    by_band = zip(network.spatial(), decoded, true_rows, start.covariances, strict=True)
    for basis, values, truth, covariance in by_band:
        analysis = basis.quantised_weight().value / network.step * tuning.FINE
        bands.append(
            fit_band(
                values, truth, analysis, tuning.FINE, overlap, options.refine_decoder, covariance
            )
        )
        estimates.append(bands[-1](values))
    smoother: nn.Module = nn.Identity()
    if options.refine_decoder:
        weights = start.channel_weights * network.scaling.spread.numpy()
        estimate = torch.cat(estimates, 1).view_as(rows)
        smoother = fit_smoother(estimate, rows, encoder.model, weights, overlap, options.lookahead)
    spill = None
    if options.spill:
        units = np.repeat(network.spill_units, network.band_rows)
        offsets = network.temporal.sum(1, keepdim=True) * network.scaling.offset
        spill = torch.tensor(units[:, None], dtype=torch.float32), offsets
    decoder = TransformDecoder(bands, smoother, network.temporal_inverse, network.scaling, spill)
    return decoder, example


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
    options, fs_hz = Options.of(settings, job.train), job.train.fs_hz
    _warn_of_few_components(options, job.train.channels)
    stages = Stages(job, settings, options.window)
    schedule = stages.schedule("rate-distortion", settings.trainer)
    if (stages.train.counts.min(0) == stages.train.counts.max(0)).all():
        raise LfpaeError(
            f"Every channel of {job.train.name} is flat, so there is nothing to learn."
        )
    # They would take the bases, the 8-bit ranges and the bits from the signal.
    stages.train = stages.train.without_artefacts(options.window)

    log.info("Planning the bands and the predictor.")
    basis_pool = take_basis_pool(stages, options.block_windows)
    blocks, overlap = sample_blocks(stages, options.block_windows)
    start = starting_network(blocks, (basis_pool or stages.train).mean, options, basis_pool)
    del basis_pool
    transform = start.network
    model = _starting_coder(transform, blocks, options)
    network = TransformWithCoder(transform, model, options.contexts)
    # A large array's windows each hold more to learn from, so a step takes fewer.
    fewer = max(round(blocks.shape[1] / size_factor(blocks.shape[-1])), _LEAST_CROP_WINDOWS)
    crop = options.window * min(fewer, blocks.shape[1])
    stages.run(
        RateDistortionModule(network, schedule, options, start.channel_weights), samples=crop
    )

    log.info("Fitting the entropy tables and the decoder.")
    lowered, model = _finished_coder(transform, network.coder_model(), blocks, options)
    design = TransformDesign(options.block_windows, options.ratio, fs_hz, int(options.lookahead))
    encoder = TransformCodec(lowered.graph, model, design, b"")
    decoder, example = _fit_decoder(start, encoder, blocks, options, overlap)
    codec = TransformCodec(lowered.graph, model, design, transform_decoder_onnx(decoder, example))
    held = stages.validation_windows(options.window * blocks.shape[1])
    payload_bytes = sum(len(codec.encode_block(block).payload) for block in held)
    report = {"integer_sndr_db": codec_sndr_db(codec, held), "ratio": 2 * held.size / payload_bytes}
    weights = weights_of(network) | weights_of(decoder, "decoder.")
    return Fitted(codec, weights, report, tuple(stages.history))
