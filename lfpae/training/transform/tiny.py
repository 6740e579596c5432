"""The design for RAMAN as published: 8-bit activations, 24-bit sums, and the components alone."""

import numpy as np
import torch
from scipy.fft import dct
from torch import nn

from lfpae.codecs.fitting import Fitted
from lfpae.codecs.transform.codec import TransformCodec, TransformDesign
from lfpae.codecs.transform.coefficient_model import FINE_BITS, CoefficientModel, model_bytes, typed
from lfpae.integer import costs, ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import Graph
from lfpae.training.layers import ChannelScaling
from lfpae.training.serialisation import transform_decoder_onnx, weights_of
from lfpae.training.transform.decoder import TransformDecoder
from lfpae.training.transform.decoder_fit import fit_band, fit_smoother, sent_coefficients
from lfpae.training.transform.design import Design, Sample
from lfpae.training.transform.network import LearnedTransform, SpatialBasis, int8_quantiser
from lfpae.training.transform.options import Options
from lfpae.training.transform.planning import Budget, plan_bands
from lfpae.training.transform.rounding import round_keeping_sum
from lfpae.training.transform.tables import FIXED_CODER_BYTES
from lfpae.training.transform.tuning import FINE

_INT8 = ops.Clamp(-128, 127)
# Little: at 8 bits, rounding a large common signal is already most of the error.
_ROW_HEADROOM, _OUTPUT_HEADROOM = 1.1, 1.15
_LEAST_RANGE_SHARE = 0.1
_CLIPPED_SHARE = 1e-4
_RANGE_WINDOWS = 2000


def _unit_for(values: np.ndarray) -> float:
    return max(_ROW_HEADROOM * float(np.quantile(np.abs(values), 1 - _CLIPPED_SHARE)), 1.0) / 127


class TinyDesign(Design):
    # In counts. Any finer, and the coder's 32-bit values would no longer span the input's range.
    least_step = 0.5

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        blocks, (window, channels) = sample.blocks, sample.blocks.shape[2:]
        # The first row's means have four bytes each, and are charged for as many as there can be.
        fixed = FIXED_CODER_BYTES + 4 * min(channels, options.max_bytes // channels)
        budget = Budget(
            options.planned_bytes - fixed, channels + 4, 8, window + 2, options.max_bands
        )
        plan = plan_bands(sample.covariances, budget, options)
        self._channel_weights = plan.channel_weights

        # Whole blocks, since in trials the largest response keeps to one place in the block.
        some = blocks[:: blocks.shape[0] * blocks.shape[1] // _RANGE_WINDOWS + 1]
        some = some.reshape(-1, window, channels) - sample.mean
        # The input stage gives each channel the whole range.
        peaks = np.quantile(np.abs(some), 1 - _CLIPPED_SHARE, axis=(0, 1))
        spread = np.maximum(peaks / max(np.median(peaks), 1), _LEAST_RANGE_SHARE)
        scaled = some / spread.astype(np.float32)
        cosines = dct(np.eye(window), norm="ortho")[:, : plan.bands[-1].stop]
        self._dct_units = np.abs(cosines).max(0) / 126
        self._dct = round_keeping_sum(cosines / self._dct_units).astype(np.int8)
        self._input_unit, self._row_units, bases = _unit_for(scaled), [], []
        for band in plan.bands:
            rows = cosines.T[band.start : band.stop].astype(np.float32) @ scaled
            self._row_units.append(_unit_for(rows))
            weights = plan.channel_weights * spread * band.weight**0.5
            units = np.abs(band.basis * weights).max(1) / 127
            weight = np.rint(band.basis * weights / units[:, None]).astype(np.int8)
            quantiser = int8_quantiser(self._row_units[-1])
            bases.append(SpatialBasis(weight, units, band.basis / weights, quantiser))
        self.network = LearnedTransform(
            ChannelScaling(sample.mean, spread),
            int8_quantiser(self._input_unit),
            (self._dct * self._dct_units).T,
            [band.stop - band.start for band in plan.bands],
            bases,
            plan.step,
        )

    def _lower(self, values: np.ndarray) -> tuple[Graph, np.ndarray]:
        """The graph, and the gains from its outputs to 256ths of a step.

        Every step is a convolution down a column, and each transposition moves only an axis of
        length one. So nothing moves in memory, and RAMAN as published can run it.
        """
        network, scaling = self.network, self.network.scaling
        builder = GraphBuilder(*self.sample.blocks.shape[2:])
        input_scale = 1 / scaling.spread.numpy() / self._input_unit
        requantize = ops.requantize_by(input_scale, -scaling.offset.numpy())
        builder.add("input.requantize", requantize, input_stage=True)
        builder.add("input", _INT8, input_stage=True)
        image = builder.add("image", ops.Transpose((1, 2, 0)), input_stage=True)
        outputs, gains, first = [], [], 0
        by_band = network.by_band(torch.from_numpy(values))
        bands = zip(network.spatial(), by_band, self._row_units, strict=True)
        for number, (basis, own, row_unit) in enumerate(bands, 1):
            rows = slice(first, first + own.shape[-2])
            builder.add(f"dct{number}", ops.Conv(self._dct[:, None, None, rows]), image)
            row_scale = self._dct_units[rows] * self._input_unit / row_unit
            builder.add(f"dct{number}.requantize", ops.requantize_by(row_scale))
            builder.add(f"dct{number}.rows", _INT8)
            builder.add(f"band{number}.rows", ops.Transpose((1, 2, 0)))
            builder.add(f"band{number}", ops.Conv(basis.weight.T[:, None, None]))
            peaks = np.quantile(own.abs().flatten(0, -2).numpy(), 0.9995, axis=0)
            # Four steps at least, so that a weak component can still carry a burst.
            reach = np.maximum(_OUTPUT_HEADROOM * peaks, 4)
            gains.append(np.ceil(reach * 2**FINE_BITS / 127).clip(max=2**15))
            scale = basis.unit * row_unit / float(network.step) * 2**FINE_BITS
            builder.add(f"band{number}.requantize", ops.requantize_by(scale / gains[-1]))
            outputs.append(builder.add(f"band{number}.components", _INT8))
            first = rows.stop
        every = np.arange(values.shape[-1], dtype=np.int32)[None, None]
        builder.add("coefficients", ops.Gather(every), *outputs)
        return builder.build(), np.concatenate(gains)

    def parameter_bytes(self, model: CoefficientModel, values: np.ndarray) -> int:
        return costs.parameter_bytes(self._lower(values)[0]) + model_bytes(model)

    @torch.no_grad()
    def finish(self, model: CoefficientModel, values: np.ndarray) -> Fitted:
        """The decoder is fitted by least squares, to what the integer encoder really sent."""
        network, options, sample = self.network, self.options, self.sample
        graph, gains = self._lower(values)
        model, refine = typed(model._replace(gains=gains)), options.refine_decoder
        lookahead = options.lookahead and refine and options.block_windows > 1
        design = TransformDesign(
            options.block_windows, options.ratio, options.fs_hz, int(lookahead)
        )
        sent, example = sent_coefficients(TransformCodec(graph, model, design, b""), sample.blocks)
        rows = network.temporal @ network.scaling(torch.from_numpy(sample.blocks).float())
        true_rows, bands, estimates = rows.flatten(0, 1).split(network.band_rows, 1), [], []
        for basis, own, truth in zip(
            network.spatial(), network.by_band(sent), true_rows, strict=True
        ):
            analysis = basis.analysis / network.step * FINE
            bands.append(fit_band(own, truth, analysis, FINE, sample.overlap, refine))
            estimates.append(bands[-1](own))
        smoother: nn.Module = nn.Identity()
        if refine:
            weights = self._channel_weights * network.scaling.spread.numpy()
            estimate = torch.cat(estimates, 1).view_as(rows)
            smoother = fit_smoother(estimate, rows, model, weights, sample.overlap, lookahead)
        decoder = TransformDecoder(bands, smoother, network.temporal_inverse, network.scaling, None)
        codec = TransformCodec(graph, model, design, transform_decoder_onnx(decoder, example))
        return Fitted(codec, weights_of(decoder, "decoder."))
