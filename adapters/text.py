"""Bytes on disk to text, in whatever encoding they were saved."""

import codecs
import re
from pathlib import Path

from service.domain.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 65_536
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    try:
        if path.stat().st_size <= max_bytes:
            with path.open("rb") as file:
                # A pipe has no size, so the read is bounded too.
                data = file.read(max_bytes + 1)
            if len(data) <= max_bytes:
                return data
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")


def read_text(path: Path, *, max_bytes: int) -> str:
    text, _ = decode(read_bytes(path, max_bytes=max_bytes), path)
    return text


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    wide = _wide_encoding(data)
    if not wide and b"\0" in data:
        raise InputError(f"{path}: not a text file, or a damaged one")
    encoding = wide or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{path}: damaged {wide} text at byte {error.start:,}") from None
        encoding = _code_page(data)
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")
    # Files that were joined together have a byte-order mark at each seam.
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a"), encoding


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """A few accents are too little to detect from, and are most likely Western European."""
    if found := _OTHER_SCRIPT.search(data):
        import charset_normalizer

        start = data.rfind(b"\n", 0, found.start()) + 1
        lines = data[start : start + _SAMPLE_BYTES].splitlines()
        sample = b"\n".join(line for line in lines if not line.isascii())
        best = charset_normalizer.from_bytes(sample).best()
        if best and not best.encoding.startswith("utf") and "0,;".encode(best.encoding) == b"0,;":
            return best.encoding
    return "cp1252"
