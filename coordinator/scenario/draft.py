"""A scenario before it is checked, so that `--set` and sweeps can change its keys first."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, get_args

from coordinator.scenario.files import parse_scenario, scenario_data
from coordinator.scenario.model import Scenario
from coordinator.scenario.overrides import Overrides, overrides_text, with_overrides
from protocol.errors import BadInputError
from protocol.files.documents import read_document
from protocol.link.rules import Objective


@dataclass(frozen=True)
class Draft:
    document: dict[str, Any]
    #: The file's name, and what has been changed since it was read. Errors give both.
    name: str
    overrides: Overrides = field(default_factory=dict)

    @classmethod
    def of(cls, source: Scenario | Path) -> Self:
        if isinstance(source, Scenario):
            return cls(scenario_data(source), "scenario")
        return cls(read_document(source), str(source))

    @property
    def origin(self) -> str:
        return f"{self.name} with {overrides_text(self.overrides)}" if self.overrides else self.name

    def changed(self, overrides: Overrides) -> Self:
        try:
            document = with_overrides(self.document, overrides)
        except BadInputError as error:
            raise BadInputError(f"{self.name}: {error}") from None
        return replace(self, document=document, overrides={**self.overrides, **overrides})

    def checked(self, *, for_messages: bool = False) -> Scenario:
        """A scenario that is to carry messages may lack a duration, which only held powers need."""
        document = self.document
        objective_is_valid = document.get("objective") in (None, *get_args(Objective))
        if for_messages and objective_is_valid and "duration" not in document:
            document = document | {"objective": "airtime", "required_bits_per_second": None}
        return parse_scenario(document, self.origin)
