"""What a PyTorch tensor is in terms of the integer graph, while an encoder is lowered.

PyTorch's images have their channels first and the graph's have them last. Reshaping moves nothing
here: it changes only the record of where each value lies, until a layer needs them in its order.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder

# The transposition that makes a window an image comes first, for where several would serve.
_TRANSPOSITIONS = sorted(permutations(range(3)), reverse=True)


@dataclass(frozen=True, eq=False)
class Value:
    """PyTorch's values are (the graph's `tensor` + bias) × scale, by the graph's channel."""

    tensor: str
    # In PyTorch's shape for one window: each value's index in the flattened `tensor`.
    places: np.ndarray
    scale: np.ndarray
    bias: np.ndarray | None = None
    # Whether a quantiser has made it a narrow integer, with nothing pending.
    quantised: bool = False
    input_stage: bool = False
    # A HardTanh's limits and a ReLU, which wait for the next quantiser.
    limits: tuple[float, float] | None = None
    rectified: bool = False

    def one_scale(self) -> float:
        if not self.quantised or np.ptp(self.scale) > 1e-5 * self.scale[0]:
            raise ValueError(
                "it must follow an activation quantiser with one scale, such as a QuantIdentity"
            )
        return float(self.scale[0])

    def by_channel(self, values: np.ndarray) -> np.ndarray:
        """`values`, which PyTorch broadcasts over a batch, for each of the graph's channels."""
        flat = np.empty(self.places.size)
        flat[self.places] = np.broadcast_to(values, (1, *self.places.shape))[0]
        rows = flat.reshape(-1, len(self.scale))
        if (rows != rows[0]).any():
            raise ValueError("it must have one scale, or one for each channel")
        return rows[0]


def places_of(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(np.prod(shape)).reshape(shape)


def image_places(builder: GraphBuilder, tensor: str, axes: int = 2) -> np.ndarray:
    """(features, height, width), or with one axis (features, length): an image one row high."""
    places = places_of(builder.tensors[tensor].shape).transpose(2, 0, 1)
    return places if axes == 2 else places[:, 0]


def append(builder: GraphBuilder, name: str, op: ops.Op, *inputs: str, input_stage: bool) -> str:
    """Add a node. A layer that runs more than once gets a number after its name."""
    free, uses = name, 1
    while free in builder.tensors:
        uses += 1
        free = f"{name}_{uses}"
    return builder.add(free, op, *inputs, input_stage=input_stage)


def arranged(builder: GraphBuilder, name: str, x: Value, wanted: np.ndarray) -> Value:
    """`x` in a tensor whose (height, width, channels) are `wanted`, a view of its places."""
    present = places_of(builder.tensors[x.tensor].shape)
    if np.array_equal(present, wanted):
        return x
    op: ops.Op = ops.Gather(wanted.astype(np.int32))
    for height, width, channels in _TRANSPOSITIONS:
        if np.array_equal(present.transpose(height, width, channels), wanted):
            op = ops.Transpose((height, width, channels))
            break
    scale = np.full(wanted.shape[2], x.one_scale())
    tensor = append(builder, f"{name}.arrange", op, x.tensor, input_stage=x.input_stage)
    return replace(x, tensor=tensor, places=np.argsort(wanted.ravel())[x.places], scale=scale)


def selected(builder: GraphBuilder, name: str, x: Value) -> Value:
    """`x` in a tensor of its own, if indexing has left it only some of the values."""
    present = places_of(builder.tensors[x.tensor].shape)
    if np.array_equal(kept := np.sort(x.places, None), present.ravel()):
        return x
    # A slice keeps its shape, so that the next layer finds it in order.
    box = present[np.ix_(*map(np.unique, np.unravel_index(kept, present.shape)))]
    wanted = box if np.array_equal(box.ravel(), kept) else x.places.reshape(1, 1, -1)
    places = np.searchsorted(kept, x.places) if wanted is box else places_of(x.places.shape)
    gather, scale = ops.Gather(wanted.astype(np.int32)), np.full(wanted.shape[2], x.one_scale())
    tensor = append(builder, name, gather, x.tensor, input_stage=x.input_stage)
    return replace(x, tensor=tensor, places=places, scale=scale)


def as_image(builder: GraphBuilder, name: str, x: Value, axes: int) -> Value:
    if x.places.ndim != 1 + axes:
        raise ValueError(
            f"it takes (windows, features, {'height, width' if axes == 2 else 'length'})"
        )
    image = x.places if axes == 2 else x.places[:, None]
    return arranged(builder, name, x, image.transpose(1, 2, 0))
