"""The recordings of a transmission and of silence, checked to be comparable."""

from pathlib import Path
from typing import NamedTuple

from coordinator.adversary.sigmf.dataset import Dataset
from coordinator.adversary.sigmf.files import SigmfFile, find_metadata
from coordinator.adversary.sigmf.metadata import read_metadata
from coordinator.adversary.sigmf.settings import Settings, check_alike, settings_of
from protocol.errors import BadInputError


class OpenRecording(NamedTuple):
    #: The metadata file, by which messages name the recording.
    file: SigmfFile
    dataset: Dataset
    settings: Settings


def load_recordings(
    on_air: Path, silence: Path, channel: int | None = None
) -> tuple[list[OpenRecording], list[OpenRecording]]:
    """Each path is one recording, or a folder or archive of several, which are picked by role."""
    heard, silent = _open(on_air, "overheard", channel), _open(silence, "silence", channel)
    samples_heard = set(map(_place_of_samples, heard))
    for recording in silent:
        if _place_of_samples(recording) in samples_heard:
            raise BadInputError(
                f"{recording.file}: it cannot be its own silence; keep recordings that have no "
                "hetopt:role in two folders"
            )
    first, *others = *heard, *silent
    for other in others:
        check_alike(first.settings, other.settings)
    return heard, silent


def _open(path: Path, role: str, channel: int | None) -> list[OpenRecording]:
    files, recordings = find_metadata(path), []
    named_alone = len(files) == 1 and not path.is_dir()
    for file in files:
        metadata = read_metadata(file)
        if named_alone or metadata.whole.role in (role, None):
            dataset = Dataset(file, metadata, channel)
            captures = (extent.capture for extent in dataset.extents)
            settings = settings_of(str(file), metadata, captures, dataset.notes)
            recordings.append(OpenRecording(file, dataset, settings))
    if not recordings:
        raise BadInputError(f"{path}: it holds no SigMF recording of the role {role!r}")
    return recordings


def _place_of_samples(recording: OpenRecording) -> tuple[SigmfFile, int]:
    """Two metadata files can name one dataset, and a link can give it a second path."""
    return recording.dataset.file.resolved(), recording.dataset.extents[0].first_byte
