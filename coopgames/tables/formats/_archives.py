"""The one unpacker: for packed tables, workbooks and saved groups.

An archive states its own sizes, and they may be false. So the stated sizes are held to the limits
first, and then the bytes are held to the stated sizes as they come.
"""

import bz2
import copy
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from coopgames._support import limits
from coopgames._support.errors import InputError, Place
from coopgames._support.text import join_names, quoted

ZIP_SIGNATURE = b"PK\x03\x04"
_GZIP_SIGNATURE = b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml", "xl/workbook.xml"}
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", *WORKBOOK_SUFFIXES)
_BYTES_PER_READ = 4096  # zipfile expands this many at once under LZMA, by up to 7,000 times
_ERRORS_OF_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


def too_large(place: Place) -> InputError:
    """The error for a file that unpacks to more than the limit."""
    return InputError(
        f"unpacks to more than the limit of {limits.TABLE_BYTES // 2**20:,} MiB. "
        "Keep only the table, or split it.",
        place=place,
    )


@contextmanager
def _explaining_damage(place: Place) -> Iterator[None]:
    """Inside, the errors of a damaged or locked archive become an InputError at `place`."""
    try:
        yield
    except InputError:
        raise
    except _ERRORS_OF_DAMAGE as error:
        raise InputError(
            f"cannot unpack it, since it is damaged or locked ({quoted(error)}). "
            "Save it again, without a password.",
            place=place,
        ) from None


class Archive:
    """The files in a zip file. Every fault is an `InputError` at `place`."""

    def __init__(self, content: IO[bytes], place: Place) -> None:
        self._place = place
        with _explaining_damage(place):
            self._zip = zipfile.ZipFile(content)
        entries = self._zip.infolist()
        if len(entries) > limits.ARCHIVE_ENTRIES:
            raise InputError(
                f"it holds {len(entries):,} files, which is over the limit of "
                f"{limits.ARCHIVE_ENTRIES:,}. Unpack it, and give the files that are needed.",
                place=place,
            )
        self._entries = [entry for entry in entries if not entry.filename.endswith("/")]
        self.names = [entry.filename for entry in self._entries]

    def files(self, only: str | None = None) -> Iterator[tuple[str, bytes]]:
        """The name and the contents of each file, or `only` of the one with that name."""
        entries = self._entries
        if only is not None:
            entries = [entry for entry in entries if entry.filename == only]
        if sum(entry.file_size for entry in entries) > limits.TABLE_BYTES:
            raise too_large(self._place)
        for entry in entries:
            yield entry.filename, self._read(entry)

    def _read(self, entry: zipfile.ZipInfo) -> bytes:
        """The contents of one file. It is an error if they are larger than the archive states."""
        with _explaining_damage(self._place), self._open(entry) as file:
            data = _read_at_most(file, entry.file_size)
            if data is None:
                raise zipfile.BadZipFile("a file in it is larger than it states")
        return data

    def _open(self, entry: zipfile.ZipInfo) -> io.BufferedIOBase | IO[bytes]:
        """A stream of the file's contents, from which the caller can see if its size is false."""
        if entry.compress_type == zipfile.ZIP_BZIP2:
            return self._open_bzip2(entry)
        # zipfile stops at the stated size. One byte more lets it reveal a larger file.
        enlarged = copy.copy(entry)
        enlarged.file_size += 1
        return self._zip.open(enlarged)

    def _open_bzip2(self, entry: zipfile.ZipInfo) -> io.BufferedIOBase:
        """A stream that unpacks a bzip2 file piece by piece, where zipfile would do it at once.

        zipfile is told that the file is not compressed, so that it hands over the raw bytes.
        """
        raw = copy.copy(entry)
        raw.compress_type = zipfile.ZIP_STORED
        raw.file_size = entry.compress_size
        del raw.CRC  # it is that of the unpacked bytes; without one, zipfile checks none
        return bz2.open(self._zip.open(raw))


def _read_at_most(file: io.BufferedIOBase | IO[bytes], size: int) -> bytes | None:
    """The contents, or None as soon as they prove larger than `size`."""
    contents = io.BytesIO()
    while piece := file.read(_BYTES_PER_READ):
        contents.write(piece)
        if contents.tell() > size:
            return None
    return contents.getvalue()


def unpacked(data: bytes, path: Path) -> bytes:
    """The one table in an archive. Other files, workbooks among them, come back as they are."""
    place = Place(str(path))
    if data.startswith(_GZIP_SIGNATURE):
        table = _gunzipped(data, place)
    elif data.startswith(ZIP_SIGNATURE) and path.suffix.lower() not in WORKBOOK_SUFFIXES:
        archive = Archive(io.BytesIO(data), place)
        is_a_workbook = any(name in _WORKBOOK_PARTS for name in archive.names)
        if is_a_workbook:
            return data
        name = _only_table(archive.names, place)
        _, table = next(archive.files(only=name))
    else:
        return data
    if not table or table.isspace():
        raise InputError("the file in it is empty. Pack it again with its contents.", place=place)
    return table


def _gunzipped(data: bytes, place: Place) -> bytes:
    """The contents of gzip data. It is an error if they are damaged or over the limit."""
    with _explaining_damage(place), gzip.open(io.BytesIO(data)) as file:
        table = _read_at_most(file, limits.TABLE_BYTES)
    if table is None:
        raise too_large(place)
    return table


def _is_hidden(name: str) -> bool:
    """Whether a path is, or is inside, a dot file or the folder that macOS adds to archives."""
    return any(part.startswith(("__MACOSX", ".")) for part in PurePosixPath(name).parts)


def _only_table(names: list[str], place: Place) -> str:
    """The name of the archive's one table. It is an error if it has none, or several."""
    files = [name for name in names if not _is_hidden(name)]
    tables = [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)]
    if not tables:  # a lone file may be a table under any name
        tables = files
    if len(tables) != 1:
        held = join_names([quoted(name) for name in tables]) if tables else "no file"
        raise InputError(f"it holds {held}. Unpack it, and give one table.", place=place)
    return tables[0]
