"""Reads the lines of a text file however it was saved: gzipped, in any Unicode encoding, or in Windows-1252.

Call `detect_encoding` first, which also refuses binary and oversized files, and then `read_lines`. Every failure
becomes an `InputError` that names the file and says what to do.
"""

import codecs
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from openmm_xlpot.errors import InputError
from openmm_xlpot.stop_flag import raise_if_stopped

from ..limits import MAX_LINE_CHARACTERS, MAX_TEXT_BYTES

WINDOWS_CODE_PAGE = "cp1252"
"""The encoding that is assumed for bytes that are not Unicode. Excel saves CSV files in it in western countries."""

_UTF8 = "utf-8-sig"
"""Python's name for UTF-8 that may begin with a byte-order mark."""

_CODE_PAGE_FALLBACK = "xlanalysis.code_page"
"""The name under which `_decode_as_code_page` is registered as a handler of decoding errors."""

_CHUNK_BYTES = 2**20
"""Files are scanned in pieces of this size, so that a scan takes little memory."""

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_GZIP_SIGNATURE = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # must come before UTF-16, since it begins with the mark of that encoding
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def explain_read_errors(path: Path) -> Iterator[None]:
    """Turn any failure to open, decompress or decode `path` within the `with` block into an `InputError`."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (IsADirectoryError, PermissionError):  # Windows raises PermissionError for a folder
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise PermissionError itself)
            raise InputError(f"{path} is a folder. Name a file in it.") from None
        raise InputError(
            f"{path} cannot be read: access is denied. Close it in Excel or any other program, or ask for permission."
        ) from None
    except (OSError, EOFError, zlib.error, UnicodeError, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"{path} cannot be read: {error}. If it is damaged, save or copy it again.") from None


def check_size(path: Path, size: int, limit: int) -> None:
    """Raise an `InputError` if the file's `size` is above the `limit`. Both are in bytes."""
    if size > limit:
        raise InputError(
            f"{path} holds more than {limit // 2**20:,} MB, the limit for this kind of file. "
            "Is it the right file? If so, remove the rows or columns that are not needed."
        )


def detect_encoding(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Scan the whole file and return its encoding. Refuse it if it is binary, or above `limit` bytes when unpacked.

    UTF-16 and UTF-32 are recognised from the first bytes. Any other file is UTF-8 if all of it is valid UTF-8, and is
    otherwise taken to be in `WINDOWS_CODE_PAGE`.
    """
    with explain_read_errors(path), open_bytes(path) as stream:
        chunk = stream.read(_CHUNK_BYTES)
        if chunk.startswith(_HDF5_SIGNATURE):
            raise InputError(
                f"{path} is an HDF5 file, such as the record of a simulation, where a TOML file or a table belongs. "
                "Give that file instead; records are read by `xlpot analyze` and `read_record`."
            )
        check_size(path, path.stat().st_size, limit)
        encoding = _detect_utf16_or_utf32(chunk) or _UTF8
        utf8_decoder = codecs.getincrementaldecoder("utf-8")()
        unpacked_size = 0
        while True:
            unpacked_size += len(chunk)
            check_size(path, unpacked_size, limit)
            if encoding in (_UTF8, WINDOWS_CODE_PAGE) and b"\0" in chunk:
                raise InputError(f"{path} is not a text file, or it is damaged. Export it again as text.")
            if encoding == _UTF8:
                try:
                    utf8_decoder.decode(chunk, final=not chunk)
                except UnicodeDecodeError:
                    encoding = WINDOWS_CODE_PAGE
            if not chunk:
                return encoding
            chunk = stream.read(_CHUNK_BYTES)


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    """Yield the lines of a file in the encoding that `detect_encoding` found. Each line ending becomes a newline."""
    # A file that was edited in two programs may mix both encodings, so only its invalid bytes use the code page.
    codec, on_error = ("utf-8", _CODE_PAGE_FALLBACK) if encoding == WINDOWS_CODE_PAGE else (encoding, "strict")
    with explain_read_errors(path), io.TextIOWrapper(open_bytes(path), codec, on_error) as stream:
        yield from _checked_lines(path, stream)


def read_archive_lines(path: Path, member: str) -> Iterator[str]:
    """Yield the lines of the text file `member` in the zip archive at `path`."""
    with explain_read_errors(path), zipfile.ZipFile(path) as archive:
        check_size(path, archive.getinfo(member).file_size, MAX_TEXT_BYTES)
        yield from _checked_lines(path, io.TextIOWrapper(archive.open(member), "utf-8", _CODE_PAGE_FALLBACK))


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file for reading bytes, and decompress it on the way if it is gzipped."""
    with path.open("rb") as stream:
        is_gzipped = stream.read(2) == _GZIP_SIGNATURE
    return cast(IO[bytes], gzip.open(path)) if is_gzipped else path.open("rb")


def read_chunks(path: Path) -> Iterator[bytes]:
    """Yield the file's decompressed bytes a megabyte at a time, for scans that need no decoding."""
    with explain_read_errors(path), open_bytes(path) as stream:
        yield from iter(lambda: stream.read(_CHUNK_BYTES), b"")


def count_occurrences(path: Path, pattern: bytes) -> int:
    """Estimate how often the file contains these bytes. An occurrence that straddles two chunks is missed."""
    return sum(chunk.count(pattern) for chunk in read_chunks(path))


def _checked_lines(path: Path, stream: IO[str]) -> Iterator[str]:
    """Yield the stream's lines, and refuse an absurdly long one before it fills the memory."""
    while line := stream.readline(MAX_LINE_CHARACTERS):
        raise_if_stopped()
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(f"{path} has a line of over {MAX_LINE_CHARACTERS:,} characters. Is it the right file?")
        yield line.lstrip("\ufeff")  # concatenated files have byte-order marks in their middle


def _detect_utf16_or_utf32(start: bytes) -> str | None:
    """Return the encoding of a file that begins with these bytes if it is UTF-16 or UTF-32, and otherwise None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a byte-order mark, UTF-16 is given away by every second byte being zero in Latin text.
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    # So over half of the bytes of one parity must be zero, and under a twentieth of the other parity.
    if max(even_zeros, odd_zeros) > len(start) / 4 > 10 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _decode_as_code_page(error: UnicodeError) -> tuple[str, int]:
    """Return the Windows-1252 reading of the bytes that were not UTF-8, and the offset at which decoding goes on."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WINDOWS_CODE_PAGE, "replace"), error.end


codecs.register_error(_CODE_PAGE_FALLBACK, _decode_as_code_page)
