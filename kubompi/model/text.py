"""The one place where the bytes of a user's file become text."""

import codecs
import gzip
import zlib
from pathlib import Path

from kubompi.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# The offset and bytes that identify a file, what it is, and the cure.
NOT_TEXT = (
    (0, b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save it as plain text"),
    (257, b"ustar\x00", "a tar archive", "unpack it and name the file inside"),
    (257, b"ustar  \x00", "a tar archive", "unpack it and name the file inside"),
    (4, b"1AY&SY", "a bzip2 archive", "unpack it (only gzip is read directly)"),
    (0, b"\xfd7zXZ\x00", "an xz archive", "unpack it (only gzip is read directly)"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive", "unpack it (only gzip is read directly)"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it and name the file inside"),
    (0, b"Rar!\x1a\x07", "a RAR archive", "unpack it and name the file inside"),
    (0, b"\x89HDF", "an HDF5 file", "name a text file"),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (0, b"/annex/objects/", "a git-annex pointer", "fetch the real file with `git annex get`"),
)


def read_text(path: Path, *, limit: int) -> str:
    """The text of a file, gzipped or not, without its byte-order mark and with every line ending as a newline.

    Bytes that are not UTF-8 (a comment in a legacy code page) become U+FFFD, which no parser takes for a number.

    Args:
        limit: the most bytes to accept, counted after unpacking.
    """
    data = _read_bytes(path, limit)
    for offset, magic, kind, cure in NOT_TEXT:
        if data.startswith(magic, offset):
            raise InputError(f"{path}: this seems to be {kind}; {cure}.")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data where text should be; name a text file, or copy it again.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _read_bytes(path: Path, limit: int) -> bytes:
    data = bytearray()
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while len(data) <= limit and (piece := stream.read(1 << 20)):
                data += piece
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short; copy the file again.") from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot be read ({cause}); name a readable file.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 1e6:g} MB for such a file; check the path.")
    return bytes(data)


def _encoding(data: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly Latin text, every other byte is zero.
    even, odd = data[:256:2].count(0), data[1:256:2].count(0)
    if max(even, odd) > len(data[:256]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
