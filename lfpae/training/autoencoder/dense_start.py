"""The closed-form parts of the dense autoencoder: a PCA start, and the decoder's linear path."""

import torch
from torch import Tensor, nn

from lfpae.training.autoencoder.dense_ae import DenseDecoder, DenseLayer

_PCA_CHANGE_UNIT = 0.01
# Just inside Q1.4's largest weight.
_LARGEST_WEIGHT = 0.9
_RIDGE = 1e-5


def random_layer(inputs: int, features: int, bounded: bool) -> DenseLayer:
    weight = nn.init.xavier_uniform_(torch.empty(features, inputs))
    return DenseLayer(weight, torch.zeros(features), torch.zeros(inputs), 1, bounded)


def principal_layer(inputs: Tensor, spread: Tensor, features: int, bounded: bool) -> DenseLayer:
    """The principal components of `inputs`, (samples, inputs), each as large as its range allows.

    `spread` is what each input is divided by first, so that all count as the loss counts them.
    """
    centre = inputs.mean(0)
    standard = ((inputs - centre) / spread).double()
    vectors = torch.linalg.eigh(standard.T @ standard)[1].flip(1).T.float()
    # With more features than inputs, the strongest are sent again.
    weight = vectors[torch.arange(features) % len(vectors)] / spread
    limits = [((inputs - centre) @ weight.T).abs().amax(0).clamp(min=1e-3)]
    if bounded:
        limits += [weight.abs().amax(1) / _LARGEST_WEIGHT, (weight @ centre).abs()]
    weight = weight / torch.stack(limits).amax(0)[:, None]
    return DenseLayer(weight, -weight @ centre, centre, _PCA_CHANGE_UNIT, bounded)


@torch.no_grad()
def whiten_latents(decoder: DenseDecoder, latents: Tensor) -> None:
    flat = decoder.linearised(latents).flatten(0, 1)
    decoder.latent_mean.copy_(flat.mean(0))
    variances, vectors = torch.linalg.eigh(torch.atleast_2d(torch.cov(flat.T.double())))
    # A direction that holds only rounding is not blown up.
    decoder.whitening.copy_(vectors / (variances + 1e-5).sqrt() @ vectors.T)


@torch.no_grad()
def fit_linear_path(decoder: DenseDecoder, latents: Tensor, counts: Tensor) -> None:
    """Least squares, on what the recurrent layer leaves, drawn slightly to the path as it is."""
    if not decoder.linear_path:
        return
    inputs = decoder.whitened(latents).reshape(-1, len(decoder.path)).double()
    errors = decoder.scaling(counts) - decoder.scaling(decoder(latents))
    inputs = torch.cat([inputs, torch.ones(len(inputs), 1)], 1)
    gram = inputs.T @ inputs + _RIDGE * len(inputs) * torch.eye(inputs.shape[1])
    change = torch.linalg.solve(gram, inputs.T @ errors.reshape(len(inputs), -1).double()).float()
    decoder.path += change[:-1]
    decoder.path_bias += change[-1]
