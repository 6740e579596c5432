"""Neo's Blackrock reader, made to take one NSx file as it is, whole or not."""

from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.blackrockrawio import NSX_DATA_HEADER_TYPES, BlackrockRawIO

from lfpae.recordings.vendors.segments import Records, cut_off
from lfpae.recordings.vendors.streams import check_header


class NsxReader(BlackrockRawIO):
    """Each data block is one of Neo's segments. Finding the gaps is left to the caller."""

    def __init__(self, path: Path) -> None:
        self.path, self.number = path.absolute(), int(path.suffix[-1])
        name, nev = str(self.path), str(self.path.with_suffix(".nev"))
        super().__init__(name, name, nev, nsx_to_load=self.number, load_nev=False)
        # A damaged file of another rate must not stop this one.
        self._avail_nsx = [self.number]
        self.notes: list[str] = []
        self.blocks: list[dict[str, Any]] = []
        self.parse_header()
        self._nsx_data_header[self.number] = self.blocks

    @property
    def ticks_per_s(self) -> float:
        header = self._nsx_basic_header[self.number]
        stated = "timestamp_resolution" in header.dtype.names and header["timestamp_resolution"]
        return float(stated or self.main_sampling_rate)

    def packets(self) -> Records | None:
        """Where every sample has a timestamp of its own, as with a PTP clock."""
        if not self.blocks or "ptp_timestamps_memmap_kwargs" not in self.blocks[0]:
            return None
        layout = self.blocks[0]["memmap_kwargs"]
        dtype = np.dtype(NSX_DATA_HEADER_TYPES["3.0-ptp"](layout["num_channels"]))
        return Records.of(self.path, dtype, layout["offset"])

    def _read_nsx_header(self, spec: str, nsx_nb: int) -> tuple[Any, np.ndarray]:
        basic, extended = super()._read_nsx_header(spec, nsx_nb)
        period = int(basic["period"])
        check_header(self.path.name, len(extended), period and self.main_sampling_rate / period)
        extended = np.array(extended)
        # Text ends at its first zero byte, and what follows may not decode.
        for field in {"electrode_label", "units"} & set(extended.dtype.names or ()):
            texts = (text.split(b"\0")[0].replace(b"\xb5", b"u") for text in extended[field])
            extended[field] = [text.decode(errors="ignore").encode() for text in texts]
        return basic, extended

    def _parse_nsx_data_v22_v30(self, spec: str, nsx_nb: int) -> list[dict[str, object]]:
        basic, size = self._nsx_basic_header[nsx_nb], self.path.stat().st_size
        frame_bytes, offset = 2 * int(basic["channel_count"]), int(basic["bytes_in_headers"])
        header_bytes = np.dtype(NSX_DATA_HEADER_TYPES[spec]).itemsize

        def block_at(offset: int) -> tuple[int, int, int] | None:
            """Its timestamp, the samples that it claims, and those that the file has room for."""
            if offset + header_bytes > size:
                return None
            header = self._read_nsx_dataheader(spec, nsx_nb, offset)
            room = (size - offset - header_bytes) // frame_bytes
            found = int(header["timestamp"]), int(header["nb_data_points"]), room
            return found if header["header_flag"] == 1 else None

        blocks = []
        while block := block_at(offset):
            timestamp, samples, room = block
            offset += header_bytes
            # A block's length is written when it ends, so a crash leaves a zero there.
            if not samples and room and not ((after := block_at(offset)) and after[1] <= after[2]):
                self.notes.append(f"{self.path.name} was not closed. It is read to its end.")
                samples = room
            layout = {"dtype": "int16", "offset": offset, "num_samples": min(samples, room)}
            blocks.append({"timestamp": timestamp, "memmap_kwargs": layout})
            offset += samples * frame_bytes
        if size - offset >= max(header_bytes, frame_bytes):
            self.notes.append(
                f"{self.path.name} is damaged at byte {offset:,} of {size:,}. "
                "Only the samples before that are read."
            )
        elif offset != size:
            self.notes.append(cut_off(self.path.name))
        return blocks

    def _segment_nsx_data(self, parsed_data_headers: list[dict[str, Any]], nsx_nb: int) -> list:
        """Neo sees no block while it parses: it would load all timestamps, and annotate each."""
        for block in parsed_data_headers:
            samples = block["memmap_kwargs"]["num_samples"]
            if samples > 1:
                self.blocks.append({**block, "nb_data_points": samples})
        if lone := sum(block["memmap_kwargs"]["num_samples"] == 1 for block in parsed_data_headers):
            self.notes.append(
                f"Blocks of one sample, which a clock's reset leaves: {lone} skipped."
            )
        return []

    def _build_nsx_v21_ext_header(self, nsx_nb: int) -> list[dict[str, object]]:
        """Spec 2.1 has its gains in the .nev's header. Its events are never read."""
        self.notes.append("As in Neo, the last sample of a spec 2.1 file is left out.")
        nev = self.path.with_suffix(".nev")
        try:
            self._nev_spec = self._extract_nev_file_spec()
            headers = self._read_nev_header(self._nev_spec, str(nev))
            self._nev_basic_header, self._nev_ext_header = headers
            self._avail_files["nev"] = True
            return super()._build_nsx_v21_ext_header(nsx_nb)
        except (OSError, ValueError, LookupError, OverflowError):
            self.notes.append(f"The gain belongs in {nev.name}, which is missing or lacks it.")
            self._avail_files["nev"] = False
            return super()._build_nsx_v21_ext_header(nsx_nb)
        finally:
            self._avail_files["nev"] = False
