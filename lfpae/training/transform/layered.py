"""The default design: the components, and the layers that send all that they miss."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from torch import nn

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.fitting import Fitted
from lfpae.codecs.transform import coefficient_model
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, CoefficientModel, step_size
from lfpae.codecs.transform.layered import parameters, temporal
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.codecs.transform.layered.pacing import Setup
from lfpae.codecs.transform.layered.packet import INVERSE_BITS, SAMPLE_FRACTION_BITS
from lfpae.codecs.transform.layered.parameters import GAIN_BITS, ROW_FRACTION_BITS, Parameters
from lfpae.entropy.levels import OCTAVE
from lfpae.integer import ops
from lfpae.recordings.recording import size_factor
from lfpae.training.layers import ChannelScaling
from lfpae.training.transform import restoration, rounding, tuning
from lfpae.training.transform.design import Design, Sample
from lfpae.training.transform.neighbours import fit_neighbours
from lfpae.training.transform.network import LearnedTransform, SpatialBasis
from lfpae.training.transform.options import Options
from lfpae.training.transform.planning import Budget, plan_bands
from lfpae.training.transform.tables import FIXED_CODER_BYTES, LEAST_BASE_SCALE, gaussian_tables

_CHANNEL_BYTES = 4 + 1 + 2 + 2 * parameters.NEIGHBOURS
# Where the rows' residual is coded too, components finer than this many of its deviations would
# only be coded twice.
_FINEST_IN_DEVIATIONS = 3.2
# How many values the whole encoder is run on: to meet the ratio, and for each other measurement.
_RATE_VALUES, _PROBE_VALUES = 16_000_000, 400_000
# Steps for the bounds take a hundred measurements, each on at most one block in so many.
_BOUND_THINNING = 16
_BOUNDS = (0, 2, 6, 16, 48, 128, 512, 4096)
_STRIDE = 4
_SHORT_DRIFTS, _NO_DRIFT = 8, 2**28
_SHARED_COMPONENTS = 3
# Isolating ordinary local activity may take this share of the bits. Until it does not, channels are
# judged at a step that is coarser by each of these many indices.
_ISOLATION_SHARE, _LENIENCIES = 0.005, (0, 4, 8, 12, 16, 20, 24)


class LayeredDesign(Design):
    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        window, channels = sample.blocks.shape[2:]
        fixed = FIXED_CODER_BYTES + gaussian_tables().nbytes + 4 * parameters.CONSTANTS
        fixed += temporal.weight_count(window) + 2 * window + _CHANNEL_BYTES * channels
        budget = Budget(options.planned_bytes - fixed, channels + 3, 7, None, options.max_bands)
        plan = plan_bands(sample.covariances, budget, options)
        self._gains = rounding.channel_gains(plan.channel_weights)
        self._weights = weights = rounding.weights_of(self._gains)
        self._dct, top = rounding.rounded_dct(window), plan.channel_weights.max()
        # A row must fit its 32-bit sums, whatever the counts.
        self._least_unit = 1.01 * size_factor(channels) * window**0.5 / 10
        self.least_step = self._least_unit * step_size(0) / 2**ROW_FRACTION_BITS
        self._band_steps = [round(-OCTAVE / 2 * np.log2(band.weight)) for band in plan.bands]
        self._variances = [band.variances / band.weight / top**2 for band in plan.bands]
        bases = []
        for band, added in zip(plan.bands, self._band_steps, strict=True):
            weight = rounding.rounded_basis(band, plan.channel_weights / top, weights)
            units, finer = 1 / np.linalg.norm(weight / weights, axis=1), 2 ** (-added / OCTAVE)
            synthesis = weight * units[:, None] / weights**2
            bases.append(SpatialBasis(weight, units * finer, synthesis / finer, nn.Identity()))
        self.network = LearnedTransform(
            ChannelScaling(sample.mean, np.ones(channels)),
            nn.Identity(),
            temporal.unfolded(self._dct.weights, window) * self._dct.unit,
            [band.stop - band.start for band in plan.bands],
            bases,
            max(plan.step / top, self.least_step),
        )
        self._leniency = 0
        self._neighbours = fit_neighbours(sample.covariances, plan, weights)
        first_rows = sample.blocks.mean(2, dtype=np.float32).reshape(-1, channels) * window**0.5
        local = first_rows - sample.mean * window**0.5
        self._drift = np.sqrt(np.median((local - np.median(local, 1, keepdims=True)).var(0)))

    def _codec(self, model: CoefficientModel, factor: float = 1) -> LayeredCodec:
        """With the network's step times `factor`, which the rows' unit makes a whole index."""
        step, options, fraction = (
            float(self.network.step) * factor,
            self.options,
            2**ROW_FRACTION_BITS,
        )
        sizes = np.array([step_size(index) for index in range(EMPTY_STEP)]) / fraction
        index = max(int(np.searchsorted(sizes * self._least_unit, step, "right")) - 1, 0)
        scale = ops.requantize_by(
            np.array(self._dct.unit / max(step / sizes[index], self._least_unit))
        )
        unit = self._dct.unit / float(scale.multiplier / 2.0**scale.shift)

        def index_of(size: float) -> float:
            return np.interp(size / unit, sizes, np.arange(EMPTY_STEP))

        shrinks: list[np.ndarray] = []
        noise, finest = [], []
        for count, variances in zip(self.network.band_components, self._variances, strict=True):
            # What is left of a healthy channel, or else what the step hides anyway.
            usual = max(step**2 / 9, variances[count - 1] / 2)
            if options.is_short and not shrinks:
                # With so few rows, the rounding of the first one's basis would pass for a fault.
                usual = max(usual, variances[min(_SHARED_COMPONENTS, count - 1)] / 8)
            shrinks.append(
                np.log2(1 + variances[:count] / usual).clip(0, parameters.MOST_SHRINK_SHIFT)
            )
            noise.append(index_of(usual**0.5))
            left = variances[count:].mean() ** 0.5 if count < len(variances) else 0
            finest.append(min(index_of(_FINEST_IN_DEVIATIONS * left), index))
        bases = np.concatenate([basis.weight for basis in self.network.spatial()])
        gains = fraction * 2**GAIN_BITS / np.linalg.norm(bases / self._weights, axis=1)
        inverse = self._dct.unit * unit / fraction * 2 ** (INVERSE_BITS + SAMPLE_FRACTION_BITS)
        # A noiseless recording must not make every change a jump.
        drift = max(max(self._drift, step) / unit, 1)
        # A move upsets the predictor, which in short windows follows small offsets by itself.
        drift *= _SHORT_DRIFTS if options.is_short else 1
        # With next to no buffer, the step changes often, and a move would not fit its packet.
        tight = options.is_short and options.link is not None and options.link.latency_ms
        drift, changes = (_NO_DRIFT, 8) if tight else (drift, 1)
        ordinary = min(index + self._leniency, EMPTY_STEP - 1)
        given = Parameters(
            constants=np.array(
                [index, scale.multiplier, scale.shift, inverse, drift, ordinary, changes]
            ),
            dct=self._dct.weights,
            bases=bases,
            shrink_shifts=np.concatenate(shrinks),
            means=self.sample.mean * options.window**0.5 / unit,
            channel_steps=-OCTAVE * np.log2(self._weights),
            channel_gains=self._gains,
            neighbours=self._neighbours[0],
            neighbour_weights=self._neighbours[1],
            band_steps=np.array(self._band_steps),
            finest_steps=np.array(finest),
            noise_steps=np.array(noise),
            plane_probabilities=gaussian_tables(),
        )
        scales = np.maximum(model.scales - OCTAVE * np.log2(factor), LEAST_BASE_SCALE)
        model = coefficient_model.typed(model._replace(gains=gains, scales=scales))
        steps = ((options.ratio, index),), ((0, index),)
        design = Setup(options.block_windows, options.ratio, options.fs_hz, *steps, options.link)
        return LayeredCodec(model, parameters.typed(given), design)

    def _bits(
        self, codec: LayeredCodec, values: int, index: int | None = None, bound: int | None = None
    ) -> float:
        """A window's, as the whole encoder writes them for about `values` of the sample."""
        blocks = self.sample.blocks[:: -(-self.sample.blocks.size // values)]
        encode = codec.new_encoder(EncodeOptions(max_error=bound), index)
        size = sum(len(encode(block.reshape(-1, codec.channels)).payload) for block in blocks)
        return 8 * size / (blocks.shape[0] * blocks.shape[1])

    def _factor(self, model: CoefficientModel, values: int, tolerance: float) -> float:
        """For the step, at which all the layers together meet the ratio."""
        least = self.least_step / float(self.network.step)
        return tuning.search_step(
            lambda factor: self._bits(self._codec(model, factor), values),
            self.options.window_bits,
            least,
            tolerance,
        )

    def parameter_bytes(self, model: CoefficientModel, values: np.ndarray) -> int:
        return self._codec(model).describe()["parameter_bytes"]

    def _choose_leniency(self, model: CoefficientModel) -> None:
        self._leniency = EMPTY_STEP
        most = (1 + _ISOLATION_SHARE) * self._bits(self._codec(model), _RATE_VALUES // 8)
        for self._leniency in _LENIENCIES:
            if self._bits(self._codec(model), _RATE_VALUES // 8) <= most:
                return

    def component_bits(self, model: CoefficientModel, values: np.ndarray) -> float:
        self._choose_leniency(model)
        factor = self._factor(model, _RATE_VALUES // 4, 0.03)
        scales = np.maximum(model.scales - OCTAVE * np.log2(factor), LEAST_BASE_SCALE)
        moved = coefficient_model.typed(model._replace(scales=scales))
        bits = tuning.code_blocks(moved, values / np.float32(factor), 0).bits_a_window
        return min(bits, self.options.window_bits)

    def finish(self, model: CoefficientModel, values: np.ndarray) -> Fitted:
        codec = self._codec(model, self._factor(model, _RATE_VALUES, 0.005))
        trained = int(codec.parameters.constants[parameters.TRAINED_INDEX])
        raw_bits = self.options.window_bits * self.options.ratio
        others = set(range(trained % OCTAVE, min(trained + 5 * OCTAVE, EMPTY_STEP), OCTAVE))
        # Against the trained step on the same few blocks, which may be louder than the rest.
        bits = {index: self._bits(codec, _PROBE_VALUES, index) for index in others}
        scale = self.options.window_bits / bits[trained] if trained else 1
        ratios = sorted((raw_bits / (bits[index] * scale), index) for index in others)
        bounds = [(bound, self._cheapest_step(codec, bound)) for bound in _BOUNDS]
        design = replace(codec.design, ratio_steps=tuple(ratios), bound_steps=tuple(bounds))
        return Fitted(
            LayeredCodec(codec.model, codec.parameters, design),
            restoration.to_weights(self.sample.covariances),
        )

    def _cheapest_step(self, codec: LayeredCodec, bound: int) -> int:
        """Under this error bound. The cost can have two minima, so a scan precedes the descent."""
        values = min(_PROBE_VALUES, -(-self.sample.blocks.size // _BOUND_THINNING))
        bits = cache(partial(self._bits, codec, values, bound=bound))
        index = min(range(0, EMPTY_STEP, 4 * _STRIDE), key=bits)
        for stride in (2 * _STRIDE, _STRIDE, _STRIDE // 2):
            last = None
            while index != last:
                near = [i for i in (index, index + stride, index - stride) if 0 <= i < EMPTY_STEP]
                last, index = index, min(near, key=bits)
        return index
