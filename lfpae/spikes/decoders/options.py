"""The `decoder.` settings."""

from dataclasses import dataclass
from typing import Annotated

from lfpae.checks import Choices, Positive, between
from lfpae.schema import Checked


@dataclass(frozen=True)
class DecoderOptions(Checked):
    """conf/decoder/default.yaml has the same defaults, and says what each means."""

    section = "decoder"

    # One to test, one to tune on, and one to fit.
    folds: Annotated[int, between(3, 100)] = 10
    train_on_received: bool = True
    history_ms: Positive = 500.0
    taps: Annotated[int, between(1, 100)] = 5
    ridge: Choices[Positive] = (0.001, 0.01, 0.1, 1.0, 10.0)
    degree: Annotated[int, between(1, 9)] = 5
    direction_classes: Annotated[int, between(2, 360)] = 8
    direction_start_ms: Annotated[float, between(0)] = 0.0
    direction_window_ms: Positive | None = None
    direction_parts: Annotated[int, between(1, 100)] = 4
    svm_c: Choices[Positive] = (0.3, 1.0, 3.0, 10.0)
