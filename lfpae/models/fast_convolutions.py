"""Two convolutions restated so that a CPU trains them several times faster, with equal results."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class FirstConv2d(nn.Conv2d):
    """A convolution of one input channel, as a matrix product over patches.

    With one channel PyTorch cannot tell that the input is channels-last, and the layers that
    follow would fall back to their slow layout.
    """

    def forward(self, image: Tensor) -> Tensor:
        (rows, columns), (row_step, column_step) = self.kernel_size, self.stride
        padded = functional.pad(image[:, 0], (columns // 2, columns // 2, rows // 2, rows // 2))
        patches = padded.unfold(1, rows, row_step).unfold(2, columns, column_step).flatten(3)
        return functional.linear(patches, self.weight.flatten(1), self.bias).permute(0, 3, 1, 2)


class Upsample2d(nn.ConvTranspose2d):
    """A 3 × 3, stride-2 transposed convolution, as a 2 × 2 convolution for each output phase."""

    def __init__(self, inputs: int, outputs: int, size: tuple[int, int]) -> None:
        super().__init__(inputs, outputs, 3, 2, 1, (1 - size[0] % 2, 1 - size[1] % 2))
        self.size = size

    def forward(self, image: Tensor, output_size: list[int] | None = None) -> Tensor:
        inputs, outputs = self.in_channels, self.out_channels
        # Tap 2a + p of the padded kernel takes input j − a to output 2j − 1 + p.
        taps = functional.pad(self.weight, (0, 1, 0, 1)).reshape(inputs, outputs, 2, 2, 2, 2)
        kernel = taps.flip(2, 4).permute(3, 5, 1, 0, 2, 4).reshape(4 * outputs, inputs, 2, 2)
        bias = None if self.bias is None else self.bias.repeat(4)
        phases = functional.conv2d(image, kernel, bias, padding=1).permute(0, 2, 3, 1)
        rows, columns = (image.shape[2] + 1, image.shape[3] + 1)
        woven = phases.reshape(-1, rows, columns, 2, 2 * outputs).transpose(2, 3)
        whole = woven.reshape(-1, 2 * rows, 2 * columns, outputs)
        cropped = whole[:, 1 : 1 + self.size[0], 1 : 1 + self.size[1]]
        return cropped.permute(0, 3, 1, 2).contiguous(memory_format=torch.channels_last)
