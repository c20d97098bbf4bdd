"""A path or standard input as text: unpacked, decoded, and readable more than once."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from bdstream.errors import InputError
from bdstream.files.report import Report
from bdstream.files.settings import FileSettings

PIECE = 1 << 19
LONGEST_LINE = 1 << 23

Progress = Callable[[int, int], None]

_PACKINGS: list[tuple[tuple[bytes, ...], str, Any]] = [
    ((b"\x1f\x8b",), "gzip", gzip),
    (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), "bzip2", bz2),
    ((b"\xfd7zXZ\x00",), "xz", lzma),
]
_NOT_TEXT = {
    b"PAR1\x15": "a Parquet file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"SQLite format 3\x00": "a SQLite database",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"%PDF-": "a PDF document",
}
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
# Bytes that are not UTF-8 arrive as lone surrogates.
_AS_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


class Lines(NamedTuple):
    """Whole lines, without their ends, and the number of the first."""

    first: int
    texts: list[str]
    ends_file: bool = False


class FileText:
    """An open file. Each call of `pieces` or `lines` reads it from its start."""

    def __init__(
        self, path: str, settings: FileSettings, report: Report, progress: Progress | None = None
    ) -> None:
        self._limit = settings.max_file_size
        self._report = report
        self._progress = progress
        self._closing = ExitStack()
        try:
            self._file = self._open(path)
            self._size = self._file.seek(0, io.SEEK_END)
            self._check_size(self._size)
            self._bytes = self._unpacked()
            self._encoding = settings.encoding or _encoding_of(self._bytes.read(4096))
            self._check_encoding()
        except BaseException as error:
            self.close()
            if isinstance(error, InputError) or not isinstance(error, (*_DAMAGE, ValueError)):
                raise
            raise _unreadable(error) from None

    def close(self) -> None:
        self._closing.close()

    def pieces(self) -> Iterator[str]:
        """The text, with every line end as a newline."""
        is_utf8 = self._encoding == "utf-8"
        errors = "surrogateescape" if is_utf8 else "strict"
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self._encoding)(errors), translate=True
        )
        total, data = 0, b"start"
        while data:
            try:
                self._bytes.seek(total)
                data = self._bytes.read(PIECE)
                text = decoder.decode(data, final=not data)
            except UnicodeError:
                raise InputError(f"not {self._encoding} text: give --encoding") from None
            except (*_DAMAGE, ValueError) as error:
                raise _unreadable(error) from None
            total += len(data)
            self._check_size(total)
            if self._progress:
                self._progress(self._file.tell(), self._size)
            if not text.isascii():
                text = self._mended(text).replace("\ufeff", "")
            # A logger that loses power leaves NULs, and DOS ended a file with Ctrl-Z.
            yield text.replace("\0", "").replace("\x1a", "")

    def lines(self) -> Iterator[Lines]:
        number, rest, ready = 1, "", None
        for piece in self.pieces():
            *whole, rest = (rest + piece).split("\n")
            if len(rest) > LONGEST_LINE:
                raise InputError(
                    f"line {number + len(whole)} is longer than {LONGEST_LINE:,} characters"
                )
            if whole:
                if ready:
                    yield ready
                ready = Lines(number, whole)
                number += len(whole)
        first, texts, _ = ready or Lines(1, [])
        yield Lines(first, [*texts, rest] if rest else texts, ends_file=True)

    def _open(self, path: str) -> IO[bytes]:
        if path != "-":
            file: IO[bytes] = self._closing.enter_context(Path(path).open("rb"))  # noqa: SIM115
            if Path(path).is_file():
                return file
        elif sys.stdin is None:
            raise InputError("closed")
        else:
            file = sys.stdin.buffer
        copy = self._closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while data := file.read(PIECE):
            copy.write(data)
            self._check_size(copy.tell())
        return copy

    def _unpacked(self) -> IO[bytes]:
        self._file.seek(0)
        start = self._file.read(16)
        self._file.seek(0)
        for magic, name, module in _PACKINGS:
            if start.startswith(magic):
                self._report.note(name)
                return self._closing.enter_context(module.open(self._file, "rb"))
        if not start.startswith(b"PK\x03\x04"):
            return self._file
        archive = self._closing.enter_context(zipfile.ZipFile(self._file))
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        files = [name for name in names if not name.endswith("/")]
        if "[Content_Types].xml" in files or "mimetype" in files:
            raise InputError("a spreadsheet, not text: save it as CSV")
        if len(files) != 1:
            raise InputError(f"a zip archive of {len(files)} files: unpack the one to read")
        self._report.note("zip")
        return self._closing.enter_context(archive.open(files[0]))

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise InputError(f"more than {self._limit:,} bytes, the limit set by --max-file-size")

    def _check_encoding(self) -> None:
        try:
            "a".encode(self._encoding)  # refuses codecs that are not for text, such as zlib
        except LookupError:
            raise InputError(f"--encoding {self._encoding!r} is not a known encoding") from None
        self._encoding = codecs.lookup(self._encoding).name
        if self._encoding != "utf-8":
            self._report.note(self._encoding.upper())

    def _mended(self, text: str) -> str:
        try:
            text.encode()
        except UnicodeEncodeError:
            self._report.note("not UTF-8, so read as Windows-1252 (else give --encoding)")
            return text.translate(_AS_WINDOWS).encode(errors="replace").decode()
        return text


def _encoding_of(start: bytes) -> str:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{kind}, not text: save it as CSV")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in start) > 4 + len(start) / 100:
        raise InputError("not a text file")
    return "utf-8"


def _unreadable(error: BaseException) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(error.strerror.lower())
    return InputError(f"cannot be unpacked: {error}")
