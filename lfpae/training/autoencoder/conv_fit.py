"""Trains and calibrates the papers' convolutional autoencoders."""

import numpy as np

from lfpae.codecs.autoencoder.settings import ConvModel, ConvSettings
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.schema import parse
from lfpae.training.autoencoder.calibration import DecoderCalibration
from lfpae.training.autoencoder.conv_ae import conv_autoencoder
from lfpae.training.autoencoder.pipeline import train_and_lower
from lfpae.training.layers import ChannelScaling
from lfpae.training.stages import Stages


def fit(job: FitJob, settings: ConvSettings) -> Fitted:
    stages = Stages(job, settings, settings.model.window)
    scaling = ChannelScaling(stages.train.mean, stages.train.spread)
    network = conv_autoencoder(settings.model, scaling)
    return train_and_lower(job, settings, stages, network, scaling)


def calibrate(job: FitJob, settings: ReconstructionSettings, model: StoredModel) -> Fitted:
    design = parse(ConvModel, model.settings.get("model", {}), "model")
    unscaled = np.ones(job.train.channels)
    decoder = conv_autoencoder(design, ChannelScaling(unscaled, unscaled)).decoder
    return DecoderCalibration(job, settings, model, decoder, (design.widths[-1],)).run()
