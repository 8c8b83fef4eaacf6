"""What is wrong with the control network between emulated agents."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from protocol.files.atomic import write_file


@dataclass(frozen=True)
class Impairment:
    partitions: tuple[tuple[str, ...], ...] = ()
    loss: float = 0.0

    def cut(self, one: str, other: str) -> bool:
        apart = any((one in side) != (other in side) for side in self.partitions)
        return apart or (self.loss == 1 and one != other)

    def save(self, path: Path) -> None:
        write_file(path, json.dumps(asdict(self)))
