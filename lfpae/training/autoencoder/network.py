"""An encoder and a decoder, from counts to counts."""

from torch import Tensor, nn


class Autoencoder(nn.Module):
    def __init__(self, encoder: nn.Module, decoder: nn.Module) -> None:
        super().__init__()
        self.encoder = encoder
        self.decoder = decoder

    def forward(self, counts: Tensor) -> Tensor:
        """(windows, samples, channels) to the same."""
        return self.decoder(self.encoder(counts))
