"""Writing documents into a folder that the user keeps files in too.

A *manifest* is a hidden file with the digests of files that were written here. A file is replaced
or removed only if a manifest has its digest, which shows that it is ours and has not been changed.
Drafts and orders are *replaceable*: their manifest stays in the folder.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError, Place
from coopgames.reports._output import atomic_write

_REPLACEABLE_MANIFEST = ".replaceable"


@contextmanager
def reporting_write_errors(folder: Path) -> Iterator[None]:
    """A context in which an `OSError` becomes an `InputError` that names the folder."""
    try:
        yield
    except OSError as error:
        problem = f"cannot write there ({error.strerror}). Choose another folder."
        raise InputError(problem, place=Place(str(folder))) from None


def write_file(path: Path, content: bytes) -> None:
    """Write the file in one step, so that a failure leaves no half of it."""
    with atomic_write(path) as file:
        file.write(content)


def write_replaceable(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write drafts or orders, in place of earlier ones with their names; return the paths."""
    with reporting_write_errors(folder):
        manifest = folder / _REPLACEABLE_MANIFEST
        _refuse_to_replace_users_files(manifest, files)
        _add_to_manifest(manifest, files.values())
    for name, content in files.items():
        write_file(folder / name, content)
    return [folder / name for name in files]


def remove_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Delete the named drafts or orders, but only those that are still as they were written."""
    digests = _read_manifest(folder / _REPLACEABLE_MANIFEST)
    for name in names:
        if _has_listed_digest(folder / name, digests):
            (folder / name).unlink()


def write_all_or_nothing(
    folder: Path, files: Mapping[str, bytes], *, record_name: str, record: bytes, manifest_name: str
) -> list[Path]:
    """Write all the files and then the `record`, or nothing at all; return the files' paths.

    While it writes, a manifest called `manifest_name` lists the files. If the process is killed,
    that manifest lets the next run replace what this one left.
    """
    manifest = folder / manifest_name
    was_interrupted_before = manifest.exists()
    _refuse_to_replace_users_files(manifest, files)
    _add_to_manifest(manifest, files.values())
    written = []
    try:
        for name, content in [*files.items(), (record_name, record)]:
            write_file(folder / name, content)
            written.append(folder / name)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        # After an interrupted run the manifest stays, as it may list files that that run left.
        if not was_interrupted_before:
            manifest.unlink()
        raise
    manifest.unlink()
    return [folder / name for name in files]


def _refuse_to_replace_users_files(manifest: Path, names: Iterable[str]) -> None:
    """Raise InputError if one of these names is taken by a file that the manifest does not list."""
    digests = _read_manifest(manifest)
    for name in names:
        path = manifest.parent / name
        if path.exists() and not _has_listed_digest(path, digests):
            problem = "it exists, and is never replaced. Move it, or choose another folder."
            raise InputError(problem, place=Place(str(path)))


def _add_to_manifest(manifest: Path, contents: Iterable[bytes]) -> None:
    """Add the digest of each file's content to the manifest, making it and its folder if needed."""
    digests = _read_manifest(manifest)
    digests.update(digest_of(content) for content in contents)
    manifest.parent.mkdir(parents=True, exist_ok=True)
    write_file(manifest, "\n".join(sorted(digests)).encode())


def _read_manifest(manifest: Path) -> set[str]:
    """The digests in a manifest; none if it does not exist."""
    if not manifest.exists():
        return set()
    return set(manifest.read_text(encoding="ascii", errors="ignore").split())


def _has_listed_digest(path: Path, digests: set[str]) -> bool:
    """Whether the file exists and its content has one of these digests."""
    if not digests or not path.is_file():
        return False
    return digest_of(path.read_bytes()) in digests
