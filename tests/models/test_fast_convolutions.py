import pytest
import torch
from torch import nn

from lfpae.models.fast_convolutions import FirstConv2d, Upsample2d


@pytest.mark.parametrize("size", [(1, 1), (7, 10), (8, 13)])
def test_they_equal_the_layers_that_they_restate(size):
    torch.manual_seed(0)
    first, image = FirstConv2d(1, 5, 3, 2, 1), torch.randn(2, 1, *size)
    features = first(image)
    torch.testing.assert_close(features, nn.Conv2d.forward(first, image))
    upsample = Upsample2d(5, 3, size)
    torch.testing.assert_close(upsample(features), nn.ConvTranspose2d.forward(upsample, features))
