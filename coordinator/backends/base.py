"""The world that a scenario's agents live in, and which of them are running."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from agents.radios.emulated import InboundChannels
from coordinator.control.backend_view import ReportRecorder
from coordinator.scenario.air import air_by_node
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from coordinator.scenario.predictions import predictions
from coordinator.scenario.schema import Event, ProcessEvent
from coordinator.scenario.values import Seed
from protocol.files.documents import Table


class RunOptions(Table):
    """What a run is given beside its scenario."""

    ideal: bool
    seed: Seed


class Backend(ABC):
    """A `BackendView` of which everything is known. A subclass says what an agent runs on."""

    gains_are_true = True
    control_is_known = True
    sees_inbox = True
    recorder = ReportRecorder()

    def __init__(self, scenario: Scenario, choices: RunOptions, scratch: Path) -> None:
        self._choices = choices
        self._scratch = scratch
        self._pids: dict[str, int] = {}
        self._dead: set[str] = set()
        self._frozen: set[str] = set()
        self._airs: dict[str, InboundChannels] = {}
        self._surveyed = scenario.channels
        self.control = Impairment()
        self.set_scenario(scenario, resolve(scenario))

    def up(self) -> Collection[str]:
        down = self.down()
        return [name for name in self.channels.ids if name not in down]

    def dead(self) -> Collection[str]:
        return self._dead

    def down(self) -> Collection[str]:
        return self._dead | self._frozen

    def pid(self, name: str) -> int | None:
        return self._pids.get(name)

    def state_dir(self, name: str) -> Path:
        return self._place("state", name)

    def incompatible(self) -> Mapping[str, str]:
        return {}

    def remarks(self, name: str) -> list[str]:
        return []

    def set_scenario(self, scenario: Scenario, channels: Channels) -> list[str]:
        """Change the true channels, and return the nodes that now hear something else."""
        self.scenario, self.channels = scenario, channels
        # A site knows where its nodes are, but not that an event has changed a channel.
        self.predictions = predictions(scenario.model_copy(update={"channels": self._surveyed}))
        if scenario.control == "neighbours":
            self.control = self.control.confined_to(channels)
        airs = air_by_node(scenario, channels, ideal=self._choices.ideal, seed=self._choices.seed)
        changed = [name for name, air in airs.items() if air != self._airs.get(name)]
        for name in changed:
            self._tune(name, airs[name])
            self._airs[name] = airs[name]
        return changed

    async def carry_out(self, event: Event) -> None:
        """Carry out an event on an agent, or note one on the control network for `impair`."""
        self.control = self.control.after(event)
        if not isinstance(event, ProcessEvent):
            return
        name, frozen = event.node, event.action == "freeze"
        (self._frozen.add if frozen else self._frozen.discard)(name)
        if name not in self._dead:
            if event.action in ("freeze", "resume"):
                await self._freeze(name, frozen=frozen)
            else:
                self._dead.add(name)
                await self._kill(name)
        if event.action == "restart":
            await self.start([name])

    @abstractmethod
    async def start(self, names: Sequence[str]) -> None:
        """Give each of these nodes a new agent."""

    @abstractmethod
    async def impair(self) -> None:
        """Make the agents' transports follow `control`."""

    @abstractmethod
    async def _kill(self, name: str) -> None: ...

    @abstractmethod
    async def _freeze(self, name: str, *, frozen: bool) -> None: ...

    @abstractmethod
    def _tune(self, name: str, air: InboundChannels) -> None:
        """Make this what reaches the node's radios, in this life and the next."""

    def _disk_of(self, name: str) -> Path | None:
        """A node has one if there is an account, which must survive a restart with its gains."""
        if not self.channels.rules.epsilon:
            return None
        self.state_dir(name).mkdir(exist_ok=True)
        return self.state_dir(name)

    def _place(self, kind: str, name: str) -> Path:
        return self._scratch / f"{kind}-{self.channels.index[name]}"  # ids may hold any text
