"""`link_kbps=` for a family whose fit takes only a ratio."""

from lfpae import checks
from lfpae.codecs.base import encode_options
from lfpae.codecs.limits import version_1_ratio
from lfpae.errors import LfpaeError
from lfpae.families import family_of
from lfpae.recordings.recording import Recording
from lfpae.settings import Settings


def for_the_fit(settings: Settings, recording: Recording) -> Settings:
    options, model = encode_options(settings), settings["model"]
    planned = options.latency_ms is not None or bool(settings["link"]["expected_loss"])
    if planned and not family_of(settings).settings.plans_link(settings):
        raise LfpaeError(
            f"{model['name']} cannot plan for latency_ms= or link.expected_loss=. Leave those "
            "out, or train model=learned_transform."
        )
    if planned and options.link_kbps is None:
        raise LfpaeError("latency_ms= and link.expected_loss= are of a link. Give link_kbps= too.")
    if options.link_kbps is None or family_of(settings).settings.plans_link(settings):
        return settings
    window = checks.whole(model.get("window") or 100, "model.window", 1, 2**27)
    ratio = version_1_ratio(options.link_kbps, recording.channels, recording.fs_hz, window)
    return settings | {"ratio": ratio, "link_kbps": None}
