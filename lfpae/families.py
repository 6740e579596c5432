"""The one table of codec families. `model.family` in a config names an entry."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Generic, TypeVar

from lfpae.codecs.autoencoder.coded import CodedAutoencoderCodec
from lfpae.codecs.autoencoder.floating import FloatAutoencoderCodec
from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.autoencoder.settings import ConvSettings, CustomSettings, DenseSettings
from lfpae.codecs.base import Codec
from lfpae.codecs.classical import (
    compressed_sensing,
    flac,
    huffman,
    huffman_fit,
    klt_dct,
    lfpack,
    pca,
    sz3,
    wavelet,
    wavpack,
    zstd,
)
from lfpae.codecs.classical.event import codec as event
from lfpae.codecs.classical.event import fit as event_fit
from lfpae.codecs.classical.quantised import LinearSettings
from lfpae.codecs.fitting import FamilySettings, FitJob, Fitted, StoredModel
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.codecs.transform.settings import TransformSettings
from lfpae.errors import LfpaeError
from lfpae.schema import parse
from lfpae.settings import Settings

S = TypeVar("S", bound=FamilySettings)


@dataclass(frozen=True)
class Family(Generic[S]):
    settings: type[S]
    fit: Callable[[FitJob, S], Fitted]
    # What it stores. A file picks its loader from these by `kind`, and never names code.
    codecs: tuple[type[Codec], ...]
    # The `hardware=` choices that it is made for, the best first.
    targets: tuple[str, ...] = ()
    calibrate: Callable[[FitJob, ReconstructionSettings, StoredModel], Fitted] | None = None

    def settings_for(self, job: FitJob) -> S:
        """The job's settings, typed and checked against its recording. No sample is read."""
        section = self.settings.section
        settings = parse(self.settings, job.settings[section] if section else job.settings, section)
        settings.check(job)
        return settings

    def run(self, job: FitJob) -> Fitted:
        return self.fit(job, self.settings_for(job))


@dataclass(frozen=True)
class InTraining:
    """A function under `lfpae.training`, imported when it is called, as that loads torch."""

    path: str

    def __call__(self, *arguments: Any) -> Fitted:
        module, name = self.path.rsplit(".", 1)
        return getattr(import_module(f"lfpae.training.{module}"), name)(*arguments)


_AUTOENCODERS = (AutoencoderCodec, CodedAutoencoderCodec, FloatAutoencoderCodec)
_RAMAN = ("raman", "raman_extended")

FAMILIES: dict[str, Family[Any]] = {
    "transform": Family(
        TransformSettings,
        InTraining("transform.fit.fit"),
        (LayeredCodec, TransformCodec),
        targets=_RAMAN,
        calibrate=InTraining("transform.calibration.calibrate"),
    ),
    # First of the autoencoders, so that it takes those that come from `lfpae.lower`.
    "custom": Family(
        CustomSettings,
        InTraining("autoencoder.custom_fit.fit"),
        _AUTOENCODERS,
        targets=_RAMAN,
        calibrate=InTraining("autoencoder.custom_fit.calibrate"),
    ),
    "conv_ae": Family(
        ConvSettings,
        InTraining("autoencoder.conv_fit.fit"),
        _AUTOENCODERS,
        targets=_RAMAN,
        calibrate=InTraining("autoencoder.conv_fit.calibrate"),
    ),
    "dense_ae": Family(
        DenseSettings,
        InTraining("autoencoder.dense_fit.fit"),
        _AUTOENCODERS,
        targets=("dense_datapath",),
        calibrate=InTraining("autoencoder.dense_fit.calibrate"),
    ),
    "compressed_sensing": Family(
        compressed_sensing.SensingSettings,
        compressed_sensing.fit,
        (compressed_sensing.CompressedSensingCodec,),
    ),
    "event": Family(event_fit.EventSettings, event_fit.fit, (event.EventCodec,)),
    "flac": Family(flac.FlacSettings, flac.FlacCodec.tune, (flac.FlacCodec,)),
    "huffman": Family(huffman_fit.HuffmanSettings, huffman_fit.fit, (huffman.HuffmanCodec,)),
    "klt_dct": Family(LinearSettings, klt_dct.KltDctCodec.fit, (klt_dct.KltDctCodec,)),
    "lfpack": Family(lfpack.LfpackSettings, lfpack.fit, (lfpack.LfpackCodec,)),
    "pca": Family(LinearSettings, pca.PcaCodec.fit, (pca.PcaCodec,)),
    "sz3": Family(sz3.Sz3Settings, sz3.fit, (sz3.Sz3Codec,)),
    "wavelet": Family(wavelet.WaveletSettings, wavelet.fit, (wavelet.WaveletCodec,)),
    "wavpack": Family(wavpack.WavpackSettings, wavpack.WavpackCodec.tune, (wavpack.WavpackCodec,)),
    "zstd": Family(zstd.ZstdSettings, zstd.ZstdCodec.tune, (zstd.ZstdCodec,)),
}


def family_of(settings: Settings) -> Family[Any]:
    """The one that the settings of `train` choose."""
    if (name := settings["model"]["family"]) not in FAMILIES:
        raise LfpaeError(f"There is no model.family={name}. Leave it out, and set model=.")
    return FAMILIES[name]
