"""Finds a compiler for a 32-bit core, and builds freestanding C into what its memory holds."""

import shutil
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from lfpae.errors import LfpaeError, MissingLibraryError

INSTALL = "pip install 'lfpae[hardware]'"
COMPILERS = ("gcc", "clang")
_FREESTANDING = ("-std=c99", "-ffreestanding", "-ffunction-sections", "-fdata-sections")
_NO_UNWINDING = ("-fno-unwind-tables", "-fno-asynchronous-unwind-tables")


@dataclass(frozen=True)
class Core:
    title: str
    # GCC's program and its Debian package, and the target as clang names it.
    gcc: str
    package: str
    triple: str
    flags: tuple[str, ...]


CORTEX_M4 = Core(
    "Cortex-M4",
    "arm-none-eabi-gcc",
    "gcc-arm-none-eabi",
    "thumbv7em-none-eabi",
    ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft"),
)
RV32IM = Core(
    "RV32IM",
    "riscv64-unknown-elf-gcc",
    "gcc-riscv64-unknown-elf",
    "riscv32-unknown-elf",
    ("-march=rv32im", "-mabi=ilp32"),
)


@dataclass(frozen=True)
class Section:
    address: int
    size: int
    writable: bool
    # Empty for one that starts as zeros.
    data: bytes


@dataclass(frozen=True)
class Program:
    sections: dict[str, Section]
    # Each one's address and size.
    symbols: dict[str, tuple[int, int]]


@dataclass(frozen=True)
class Toolchain:
    compiler: tuple[str, ...]
    linker: tuple[str, ...]

    @property
    def title(self) -> str:
        """The compiler's name and version."""
        return _run([*self.compiler, "--version"]).splitlines()[0].partition(" (http")[0]

    def build(self, sources: Iterable[Path], script: Path, flags: Sequence[str] = ()) -> Program:
        """With a linker script and no library at all. What the script does not reach is dropped."""
        with TemporaryDirectory() as scratch:
            listed, linked = [source.absolute() for source in sources], Path(scratch, "program")
            _run([*self.compiler, *_FREESTANDING, *_NO_UNWINDING, *flags, "-c", *listed], scratch)
            objects = sorted(Path(scratch).glob("*.o"))
            _run([*self.linker, "-T", script.absolute(), *objects, "-o", linked])
            return _read(linked)


def find_toolchain(core: Core, compiler: str | None = None) -> Toolchain:
    """GCC if it is installed, and else the clang in the `ziglang` package; or the one named."""
    if compiler != "clang" and (gcc := shutil.which(core.gcc)):
        linker = gcc, *core.flags, "-nostdlib", "-Wl,--gc-sections"
        return Toolchain((gcc, *core.flags), linker)
    if compiler == "gcc":
        raise MissingLibraryError(core.gcc, f"apt install {core.package}")
    if (spec := find_spec("ziglang")) is None or spec.origin is None:
        raise MissingLibraryError(f"A compiler for the {core.title}", INSTALL)
    folder = Path(spec.origin).parent
    # Its own `cc` would first build a runtime library, and keep a cache.
    zig, headers = str(folder / "zig"), str(folder / "lib" / "include")
    clang = zig, "clang", f"--target={core.triple}", *core.flags, "-nostdinc", "-isystem", headers
    return Toolchain(clang, (zig, "ld.lld", "--gc-sections"))


def _run(command: Sequence[str | Path], folder: str | None = None) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", cwd=folder)
    except OSError as error:
        raise LfpaeError(f"{command[0]} does not run: {error}. Install it again.") from error
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        telling = (line for line in lines if "error" in line or "undefined" in line)
        raise LfpaeError(f"The firmware does not build: {next(telling, lines[0])}")
    return done.stdout


def _read(path: Path) -> Program:
    try:
        from elftools.elf.constants import SH_FLAGS
        from elftools.elf.elffile import ELFFile
    except ImportError as error:
        raise MissingLibraryError("pyelftools", INSTALL) from error
    with path.open("rb") as file:
        sections, symbols = {}, {}
        for part in ELFFile(file).iter_sections():
            if part["sh_flags"] & SH_FLAGS.SHF_ALLOC and part["sh_size"]:
                data = b"" if part["sh_type"] == "SHT_NOBITS" else part.data()
                writable = bool(part["sh_flags"] & SH_FLAGS.SHF_WRITE)
                sections[part.name] = Section(part["sh_addr"], part["sh_size"], writable, data)
            for symbol in getattr(part, "iter_symbols", tuple)():
                symbols[symbol.name] = symbol["st_value"], symbol["st_size"]
    return Program(sections, symbols)
