"""Users' names as file names, C and Markdown, and numbers as `$readmemh` images."""

import re
from pathlib import Path

import numpy as np

_LONGEST_NAME = 200
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def layer_stem(number: int, name: str) -> str:
    """For files and C identifiers. The layer's number makes it unique."""
    return f"{number:02}_{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}"


def c_string(text: str) -> str:
    """A literal in plain ASCII, with no quote, trigraph or line break of the text's own."""
    data = text[:_LONGEST_NAME].encode(errors="backslashreplace")
    escaped = re.sub(rb"[^A-Za-z0-9 ._-]", lambda found: b"\\%03o" % found[0][0], data)
    return f'"{escaped.decode()}"'


def markdown_text(text: str) -> str:
    """One line, in which no character is markup."""
    printable = "".join(sign if sign.isprintable() else " " for sign in text[:_LONGEST_NAME])
    return re.sub(r"[^\w .,-]|(?<![^\W_])_|_(?![^\W_])", lambda m: f"&#{ord(m[0])};", printable)


def hex_image(values: np.ndarray, bits: int) -> bytes:
    """A word a line, in two's complement, in row-major order."""
    digits = -(-bits // 4)
    words = np.ravel(values).astype(np.int64) & (1 << bits) - 1
    lines = np.full((len(words), digits + 1), ord("\n"), np.uint8)
    for place in range(digits):
        lines[:, place] = _HEX_DIGITS[words >> 4 * (digits - 1 - place) & 15]
    return lines.tobytes()


def write_image(path: Path, values: np.ndarray, bits: int, signed: bool = False) -> np.ndarray:
    """Gives the words as they are read back."""
    path.write_bytes(hex_image(values, bits))
    words = np.array([int(line, 16) for line in path.read_bytes().split()], np.int64)
    return words - (words >> bits - 1 << bits) * signed
