"""From the learned transform's decoded coefficients to counts.

The stored ONNX graph defines the answer. Where the compiled synthesis, given that graph's weights,
is seen to agree with it, the synthesis runs in its place.
"""

from functools import cached_property

import numpy as np

from lfpae.codecs.counts import to_counts
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.transform.coefficient_model import FINE_BITS, CoefficientModel
from lfpae.codecs.transform.synthesis import Synthesis
from lfpae.codecs.transform.window_coder import Windows

_PROBE_WINDOWS = 4


def decoder_input(windows: Windows) -> np.ndarray:
    """(windows, values) of float32: coefficients, then a flag for each row and the rows spilled."""
    if not windows.rows.size:
        return windows.decoded
    rows = np.where(windows.spilled[..., None], windows.rows, 0).reshape(len(windows.rows), -1)
    return np.concatenate([windows.decoded, windows.spilled, rows], axis=1, dtype=np.float32)


class WindowDecoder:
    def __init__(
        self, decoder: bytes, model: CoefficientModel, shape: tuple[int, int], spills: bool
    ) -> None:
        """`shape` is a window's samples and channels."""
        self._graph, self._model = OnnxRunner(decoder), model
        self._shape, self._spills = shape, spills

    def __call__(self, windows: Windows) -> np.ndarray:
        """Consecutive windows of a block as (windows, samples, channels) of int16."""
        if self.synthesis is None:
            return self._by_graph(windows)
        return self.synthesis(windows)

    def _by_graph(self, windows: Windows) -> np.ndarray:
        counts = self._graph(decoder_input(windows))
        return to_counts(counts, (len(windows.decoded), *self._shape))

    @cached_property
    def synthesis(self) -> Synthesis | None:
        """None if the graph is of another design, or has had its weights folded."""
        synthesis = Synthesis.of(self._graph.weights(), self._model, self._shape, self._spills)
        if synthesis is None:
            return None
        probe = self._probe()
        difference = synthesis(probe).astype(int) - self._by_graph(probe)
        return synthesis if np.abs(difference).max() <= 1 else None

    def _probe(self) -> Windows:
        """Levels of every kind: zero, ordinary, beyond the corrections' limits, and spilled."""
        rng, rows = np.random.default_rng(0), int(self._model.band_rows.sum())
        shape = (_PROBE_WINDOWS, len(self._model.scales))
        decoded = (rng.laplace(0, 1, shape).round() * 2**FINE_BITS).astype(np.float32)
        sent = rng.integers(-20, 20, (_PROBE_WINDOWS, rows, self._shape[1] * self._spills))
        spilled = (rng.random((_PROBE_WINDOWS, rows)) < 0.1) & self._spills
        unused = np.empty(0)
        return Windows(unused, sent.astype(np.int32), unused, decoded, spilled, unused, unused)
