"""A picture of the best, median and worst channels, each with its reconstruction and error."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lfpae.recordings.recording import SignalInfo


def telling_channels(sndr_db: Sequence[float | None]) -> dict[str, int]:
    """The best, median and worst channel. Flat channels have no score, and are left out."""
    scores = np.array(sndr_db, dtype=float)
    ranked = [int(index) for index in np.argsort(-scores) if not np.isnan(scores[index])]
    if not ranked:
        return {}
    return {"Best": ranked[0], "Median": ranked[len(ranked) // 2], "Worst": ranked[-1]}


def draw_traces(
    path: Path,
    original: np.ndarray,
    decoded: np.ndarray,
    info: SignalInfo,
    sndr_db: Sequence[float | None],
    title: str,
) -> None:
    """Write a PNG of two (samples, channels) arrays of counts. `sndr_db` is by channel."""
    # Not pyplot, which would pick a window system and keep global state.
    from matplotlib.figure import Figure

    channels = telling_channels(sndr_db)
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    figure.suptitle(f"{title} (synthetic data)" if info.synthetic else title, parse_math=False)
    # One scale throughout, so that an error looks as large as it is.
    axes = figure.subplots(3, 2, sharex=True, sharey=True)
    time_ms = 1000 * np.arange(len(original)) / info.fs_hz
    for (signal_axes, error_axes), (rank, channel) in zip(axes, channels.items(), strict=False):
        gain = 1.0 if info.gain_uv is None else info.gain_uv[channel]
        before, after = (gain * array[:, channel].astype(float) for array in (original, decoded))
        signal_axes.plot(time_ms, before - before.mean(), "0.6", lw=0.8, label="Original")
        signal_axes.plot(time_ms, after - before.mean(), "#0072b2", lw=1, label="Decoded")
        error_axes.plot(time_ms, before - after, "#d55e00", lw=0.8)
        heading = f"{rank}: channel {info.channel_names[channel]}, SNDR {sndr_db[channel]:.1f} dB"
        signal_axes.set_title(heading, loc="left", parse_math=False)
        signal_axes.set_ylabel("counts" if info.gain_uv is None else "µV")
        error_axes.set_title("Error (original − decoded)", loc="left")
    if channels:
        # Beside the title, where it covers no trace.
        axes[0, 0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    for bottom in axes[-1]:
        bottom.set_xlabel("Time (ms)")
        bottom.margins(x=0)
    figure.savefig(path, format="png", dpi=110)
