"""Batch-norm folding. It comes before quantisation, so that the weights quantised are the last."""

from collections import OrderedDict

from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval


def fold_batch_norms(encoder: nn.Sequential) -> nn.Sequential:
    """The same function as `encoder` in eval mode, with each norm merged into its convolution."""
    layers: OrderedDict[str, nn.Module] = OrderedDict()
    for name, layer in encoder.eval().named_children():
        if isinstance(layer, nn.BatchNorm2d):
            last, conv = layers.popitem()
            assert isinstance(conv, nn.Conv2d)
            layers[last] = fuse_conv_bn_eval(conv, layer)
        else:
            layers[name] = layer
    return nn.Sequential(layers)
