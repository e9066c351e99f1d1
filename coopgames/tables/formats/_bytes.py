"""From a path to text: size limits and encodings."""

import codecs
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from coopgames._support.errors import InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.records import record_event
from coopgames._support.text import join_names, normalize_text, quoted
from coopgames.tables.formats._flags import flag_for

_ENCODING_OF_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_CELL_BEYOND_ASCII = re.compile(rb'[^,;\t"\n]*[\x80-\xff][^,;\t"\n]*')
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£°–—‘’“”«»·\xa0]")
_BYTES_SEARCHED_FOR_UNICODE = 4000
_LINES_SAMPLED_FOR_CODE_PAGE = 2000


_readable_files: ContextVar[Mapping[str, Path] | None] = ContextVar("only", default=None)


@contextmanager
def reading_only(files: Mapping[str, Path]) -> Iterator[None]:
    """In this block, `read_bytes` accepts only the names in `files`, and opens what they map to.

    The web page uses it, so that an uploaded game file can name other uploads and nothing else.
    """
    by_tidy_name = {normalize_text(str(Path(name))): stored for name, stored in files.items()}
    token = _readable_files.set(by_tidy_name)
    try:
        yield
    finally:
        _readable_files.reset(token)


def _file_to_open(path: Path) -> Path:
    """The file to open for a path, which is normally the path itself.

    While the web page limits reading to uploaded files, it is the upload that has this name.
    """
    files = _readable_files.get()  # None unless reading is limited
    if files is None:
        return path
    name = normalize_text(str(path))
    if name not in files:
        raise InputError(
            f"{quoted(name)} is not among the uploaded files ({join_names(list(files))}). "
            "Add it, and name it without a folder."
        )
    return files[name]


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes. Any failure is an InputError.

    Within a `reading_only` block, `path` is only the name of an uploaded file, which is stored
    elsewhere. `record_event` adds the file to the list of inputs that the running work has read.
    """
    stored = _file_to_open(path)
    place = Place(str(path))
    try:
        data = _read_at_most(stored, limit)  # None if the file is larger
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.", place=place) from None
    except FileNotFoundError:
        raise InputError("there is no such file. Check the name and folder.", place=place) from None
    except OSError as error:
        problem = f"cannot read it ({error.strerror}). Check the path."
        raise InputError(problem, place=place) from None
    except ValueError:
        raise InputError(f"{quoted(str(path))} cannot be a file's name. Correct it.") from None
    if data is None:
        problem = f"larger than the limit of {limit // 2**20:,} MiB. Split it."
        raise InputError(problem, place=place)
    if not data or data.isspace():
        raise InputError("the file is empty. Save it again with its contents.", place=place)
    are_files_uploads = _readable_files.get() is not None
    if are_files_uploads:
        record_event(path)  # it is only a name, and no place on the disk
    else:
        record_event(path.resolve())
    return data


def _read_at_most(path: Path, limit: int) -> bytes | None:
    """The file's contents, or None if it has more than `limit` bytes."""
    if path.is_dir():  # for which Windows would say that permission is denied
        raise IsADirectoryError
    with path.open("rb") as file:
        size = path.stat().st_size
        if size > limit:
            return None
        data = file.read(size + 1)  # asking for `limit` bytes would reserve that much memory
        is_longer_than_reported = len(data) > size  # as a pipe or a growing file may be
        if is_longer_than_reported:
            data += file.read(limit - size)  # up to one byte past the limit
    if len(data) > limit:
        return None
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text of the file at `path`, whose contents are `data`.

    The encoding is the given one, or else the one that the first bytes show, or else UTF-8. If
    that last fails, a code page is guessed, and the user is told.
    """
    if not encoding:
        encoding = _unicode_encoding_shown_by(data)
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff")  # the byte-order mark
    except LookupError:
        raise InputError(
            f"There is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        first_bad_byte = error.start

    code_page = None if encoding else _guess_code_page(data)
    if code_page is None:
        line = data.count(b"\n", 0, first_bad_byte) + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding or 'UTF-8'} text. "
            f"Save the file as UTF-8, or for a table give {flag_for('encoding')}."
        )
    problem = f"not UTF-8, so read as {code_page}. If names look wrong, save it as UTF-8."
    tell_user(problem, place=Place(str(path)))
    return data.decode(code_page)


def _unicode_encoding_shown_by(data: bytes) -> str | None:
    """The Unicode encoding that the first bytes show, by a byte-order mark or by their pattern."""
    for mark, encoding in _ENCODING_OF_BYTE_ORDER_MARK.items():
        if data.startswith(mark):
            return encoding
    start = data[:_BYTES_SEARCHED_FOR_UNICODE]
    # UTF-7 escapes some punctuation: a hyphen is +AC0- and an underscore is +AF8-.
    utf7_escapes = re.findall(rb"\+A(?:C0|F8|CI|Ds|Cw)-", start)
    if start.isascii() and len(utf7_escapes) > 1:
        return "utf-7"
    # In UTF-16, an ASCII character is two bytes, of which the high one is 0.
    character_count = len(start) / 2
    first_bytes = start[::2]
    second_bytes = start[1::2]
    if second_bytes.count(0) > character_count / 2:
        return "utf-16-le"
    if first_bytes.count(0) > character_count / 2:
        return "utf-16-be"
    return None


def _guess_code_page(data: bytes) -> str | None:
    """The code page of text that is not valid UTF-8; None if it is damaged UTF-8 or is not text."""
    non_ascii_lines = [line for line in data.splitlines() if not line.isascii()]
    distinct_lines = list(dict.fromkeys(non_ascii_lines))
    sample = b"\n".join(distinct_lines[:_LINES_SAMPLED_FOR_CODE_PAGE])
    is_binary = b"\0" in sample
    if is_binary or _is_mostly_utf8(sample):
        return None
    for code_page in _likely_code_pages(sample):
        try:
            data.decode(code_page)
        except UnicodeDecodeError:
            continue
        return code_page
    return None


def _is_mostly_utf8(sample: bytes) -> bool:
    """Whether at least half of the characters beyond ASCII are valid UTF-8."""
    text = sample.decode("utf-8", errors="replace")
    invalid_count = text.count("\N{REPLACEMENT CHARACTER}")
    non_ascii_count = sum(not character.isascii() for character in text)
    return invalid_count <= non_ascii_count / 2


def _likely_code_pages(sample: bytes) -> list[str]:
    """The code pages to try, the likeliest first. The Western one, cp1252, is always among them.

    Detectors mistake a few Western accents for other scripts. So one is asked only if the sample
    makes no sense as cp1252.
    """
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return ["cp1252"]
    from charset_normalizer import from_bytes

    distinct_cells = dict.fromkeys(_CELL_BEYOND_ASCII.findall(sample))
    matches = from_bytes(b" ".join(distinct_cells), cp_isolation=_CODE_PAGES)
    return [match.encoding for match in matches] + ["cp1252"]
