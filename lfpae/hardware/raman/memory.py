"""Buffers in the activation memory: their formats, lifetimes and addresses."""

from dataclasses import dataclass

from lfpae.integer.analysis import Tensor


def format_of(tensor: Tensor) -> int:
    """The bytes of a value, negated if it is signed."""
    width = max(-(-tensor.bits // 8), 1)
    return -width if tensor.range[0] < 0 else width


@dataclass(eq=False)
class Buffer:
    """It is in use from step `born` to step `last_used`. A delay line has tag 0, and always is."""

    tag: int
    values: int
    format: int
    born: int
    last_used: int
    # The input that its layer could overwrite, were that not needed afterwards.
    may_overwrite: "Buffer | None" = None
    address: int = 0

    @property
    def bytes(self) -> int:
        return self.values * abs(self.format)

    @property
    def overwrites(self) -> "Buffer | None":
        source = self.may_overwrite
        return source if source is not None and source.last_used == self.born else None

    def in_use(self, step: int) -> bool:
        return self.tag == 0 or self.born <= step <= self.last_used

    def meets(self, other: "Buffer") -> bool:
        step = max(self.born, other.born)
        return 0 in (self.tag, other.tag) or (self.in_use(step) and other.in_use(step))


def bytes_in_use(buffers: list[Buffer], step: int, *, overlapped: bool) -> int:
    live = [buffer for buffer in buffers if buffer.in_use(step)]
    shared = [min(b.bytes, b.overwrites.bytes) for b in live if b.overwrites and b.born == step]
    return sum(buffer.bytes for buffer in live) - overlapped * sum(shared)


def _place(chains: list[list[Buffer]]) -> int:
    """Gives each chain in turn the lowest address that is free. Returns the memory needed."""
    placed: list[Buffer] = []
    for chain in chains:
        barred = sorted(
            (other.address - buffer.bytes, other.address + other.bytes)
            for buffer in chain
            for other in placed
            if buffer.meets(other)
        )
        address = 0
        for after, before in barred:
            if after < address < before:
                address = before
        for buffer in chain:
            buffer.address = address
        placed += chain
    return max(buffer.address + buffer.bytes for buffer in placed)


def _improved(chains: list[list[Buffer]]) -> list[list[Buffer]]:
    """Swaps neighbours wherever that needs less memory."""
    least = _place(chains)
    for i in range(len(chains) - 1):
        swapped = [*chains[:i], chains[i + 1], chains[i], *chains[i + 2 :]]
        if (needed := _place(swapped)) < least:
            chains, least = swapped, needed
    return chains


def allocate(buffers: list[Buffer]) -> int:
    """Sets the addresses, and returns the memory needed. An output starts where the input that it
    overwrites does, so such buffers form a chain with one address.
    """
    chain_of: dict[Buffer, list[Buffer]] = {}
    for buffer in buffers:
        chain_of[buffer] = chain_of[buffer.overwrites] if buffer.overwrites else []
        chain_of[buffer].append(buffer)
    chains = [chain for buffer, chain in chain_of.items() if chain[0] is buffer]
    # No one order packs best: largest first suits a plain stack of layers, the others a fork.
    orders = [
        sorted(chains, key=lambda chain: -max(buffer.bytes for buffer in chain)),
        sorted(chains, key=lambda chain: -chain[-1].last_used),
        chains,
    ]
    return _place(min(map(_improved, orders), key=_place))
