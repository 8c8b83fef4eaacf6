"""The files of SigMF recordings, on disk or inside an archive. Archives are never unpacked."""

import contextlib
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from protocol.errors import BadInputError
from protocol.files.text import MAX_FILE_BYTES, read_text

METADATA, DATASET = ".sigmf-meta", ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_COLLECTION = ".sigmf-collection"
#: macOS keeps a file's attributes in a second file, which has this before the same name.
_MACOS_PREFIX = "._"
#: What the standard library raises for a damaged archive. RuntimeError is for an encrypted one.
_DAMAGED = (
    *(tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error),
    *(OSError, EOFError, RuntimeError),
)

_Entry = tarfile.TarInfo | zipfile.ZipInfo


@dataclass(frozen=True)
class DiskFile:
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    def resolved(self) -> "DiskFile":
        return DiskFile(self.path.resolve())

    def sibling(self, name: str) -> "DiskFile | None":
        path = self.path.parent / name
        with _reading(self):
            return DiskFile(path) if path.is_file() else None

    def text(self) -> str:
        return read_text(self.path)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _reading(self), self.path.open("rb") as stream:
            yield stream


@dataclass(frozen=True)
class ArchivedFile:
    archive: Path
    member: PurePosixPath
    #: Every regular file of the archive. Links are left out, so none can lead outside it.
    entries: Mapping[PurePosixPath, _Entry] = field(compare=False)

    def __str__(self) -> str:
        return f"{self.archive}: {self.member}"

    @property
    def name(self) -> str:
        return self.member.name

    @property
    def size(self) -> int:
        entry = self.entries[self.member]
        return entry.file_size if isinstance(entry, zipfile.ZipInfo) else entry.size

    def resolved(self) -> "ArchivedFile":
        return ArchivedFile(self.archive.resolve(), self.member, self.entries)

    def sibling(self, name: str) -> "ArchivedFile | None":
        member = self.member.parent / name
        return ArchivedFile(self.archive, member, self.entries) if member in self.entries else None

    def text(self) -> str:
        if self.size > MAX_FILE_BYTES:
            raise BadInputError(f"{self}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        with self.open() as stream:
            return stream.read().decode("utf-8-sig", "replace")

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        entry = self.entries[self.member]
        with _reading(self):
            if isinstance(entry, zipfile.ZipInfo):
                with zipfile.ZipFile(self.archive) as zipped, zipped.open(entry) as unzipped:
                    yield unzipped
            else:
                with tarfile.open(self.archive) as tar:
                    stream = tar.extractfile(entry)
                    assert stream is not None
                    yield stream


SigmfFile = DiskFile | ArchivedFile


def is_sigmf(path: Path) -> bool:
    return path.name.endswith((METADATA, DATASET, _COLLECTION, *_ARCHIVES))


def find_metadata(path: Path) -> list[SigmfFile]:
    """The metadata files of a folder, of an archive, or of one recording with any extension."""
    with _reading(path):
        if path.is_dir():
            stems = sorted({_stem(one) for one in path.iterdir() if is_sigmf(one)})
            wanted = (stem for stem in stems if not stem.name.startswith(_MACOS_PREFIX))
            return [file for stem in wanted for file in _with_stem(stem)]
        if path.name.endswith(_ARCHIVES) and path.is_file():
            return _in_archive(path)
        if path.name.endswith(_COLLECTION):
            raise BadInputError(f"{path}: this is a collection; name one of its recordings")
        if found := _with_stem(_stem(path)):
            return found
    stem = _stem(path)
    raise BadInputError(f"{path}: found neither {stem}{METADATA} nor the archive {stem}.sigmf")


def _stem(path: Path) -> Path:
    for ending in (METADATA, DATASET, *_ARCHIVES):
        if path.name.endswith(ending):
            return path.parent / path.name.removesuffix(ending)
    return path


def _with_stem(stem: Path) -> list[SigmfFile]:
    """Only one form is read, or an archive beside its unpacked files would count twice."""
    if (metadata := Path(f"{stem}{METADATA}")).is_file():
        return [DiskFile(metadata)]
    for ending in _ARCHIVES:
        if (archive := Path(f"{stem}{ending}")).is_file():
            return _in_archive(archive)
    return []


def _in_archive(path: Path) -> list[SigmfFile]:
    entries: dict[PurePosixPath, _Entry]
    with _reading(path):
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as zipped:
                entries = {PurePosixPath(one.filename): one for one in zipped.infolist()}
        elif tarfile.is_tarfile(path):
            with tarfile.open(path) as tar:
                entries = {PurePosixPath(one.name): one for one in tar if one.isfile()}
        else:
            raise BadInputError(f"{path}: a SigMF archive is a tar file, and this is not one")
    found: list[SigmfFile] = [
        ArchivedFile(path, member, entries)
        for member in sorted(entries)
        if member.suffix == METADATA and not member.name.startswith(_MACOS_PREFIX)
    ]
    if not found:
        raise BadInputError(f"{path}: the archive holds no {METADATA} file")
    return found


@contextlib.contextmanager
def _reading(file: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        cause = getattr(error, "strerror", None) or error
        raise BadInputError(f"{file}: cannot read it: {cause}") from None
