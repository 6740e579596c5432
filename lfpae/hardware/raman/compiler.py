"""An integer graph as RAMAN's instructions and parameter image."""

from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.instructions import Field
from lfpae.hardware.raman.memory import allocate, bytes_in_use
from lfpae.hardware.raman.program import Layer, Program, Section
from lfpae.hardware.raman.translation import Translation
from lfpae.integer.costs import packed_parameters
from lfpae.integer.graph import Graph


def _parameter_image(graph: Graph) -> tuple[bytes, dict[str, Section]]:
    image, sections = bytearray(), {}
    for node in graph.nodes:
        if not node.input_stage and (data := packed_parameters(node.op)):
            sections[node.name] = Section(node.name, len(image), len(data))
            image += data
    return bytes(image), sections


def _check_memories(raman: Raman, needs: dict[str, Iterable[tuple[str, int]]]) -> None:
    """`needs` gives, for each memory, how far into it each layer reaches."""
    faults, cures = [], []
    for memory, by_layer in needs.items():
        size = getattr(raman, memory)
        if beyond := [(name, need) for name, need in by_layer if need > size]:
            what = memory.removesuffix("_bytes")
            faults.append(f"layer {beyond[0][0]!r} does not fit the {size:,}-byte {what} memory")
            cures.append(f"hardware.{memory}={max(need for _, need in beyond)}")
    if faults:
        raise LfpaeError(
            f"On {raman.title}, {'; '.join(faults)}.\nUse a smaller model, or set {' '.join(cures)}"
        )


def compile_program(graph: Graph, raman: Raman) -> Program:
    """Raises LfpaeError, naming the layer, if the graph needs more than `raman` has."""
    image, sections = _parameter_image(graph)
    translation = Translation(graph, sections, raman)
    steps, buffers = translation.schedule.steps, translation.schedule.buffers
    layers = translation.schedule.layers
    peak_bytes = allocate(buffers)
    words = [step.words() for step in steps]
    names = [layers[step.fields[Field.LAYER]][0] for step in steps]
    reaches = [
        max((buffer.address + buffer.bytes for buffer, _ in step.operands.values()), default=0)
        for step in steps
    ]
    needs: dict[str, Iterable[tuple[str, int]]] = {
        "activation_bytes": zip(names, reaches, strict=True),
        "cache_bytes": translation.cache_bytes.items(),
        "parameter_bytes": [(part.name, part.offset + part.bytes) for part in sections.values()],
        "instruction_bytes": zip(names, accumulate(4 * len(each) for each in words), strict=True),
    }
    _check_memories(raman, needs)
    peaks = [0] * len(layers)
    for step in steps:
        layer = step.fields[Field.LAYER]
        peaks[layer] = max(peaks[layer], bytes_in_use(buffers, step.time, overlapped=True))
    return Program(
        instruction_words=np.array([word for each in words for word in each], np.uint32),
        parameter_image=image,
        parameter_layout=tuple(sections.values()),
        lfsr=graph.lfsr,
        layers=tuple(Layer(*layer, peak) for layer, peak in zip(layers, peaks, strict=True)),
        input_name=translation.input_name,
        peak_activation_bytes=peak_bytes,
        separate_activation_bytes=max(
            bytes_in_use(buffers, step.time, overlapped=False) for step in steps
        ),
    )
