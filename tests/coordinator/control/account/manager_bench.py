"""An account manager in virtual time, with agents that only store what they are told."""

import asyncio
from types import SimpleNamespace
from unittest.mock import Mock

from coordinator.backends.virtual.loop import VirtualLoop
from coordinator.control.account.manager import AccountManager
from coordinator.control.poller import Contact
from coordinator.deployment.account_file import AccountFile
from protocol.messages.account import Balance, Tally
from tests.protocol.core.units.kit import LEASE, MESSAGES

#: Seconds that a round of polls takes.
POLL = 0.001
IN_USE = Tally(2, 1.0)
_IDLE = {"retired": None, "air_booked": False, "delivery": None, "plan": (), "model": 1}
_IDLE |= {"round": (0, 0), "paid": (), "tally": None, "stored": True, "credit": 0.0, "empty": False}


class Bench:
    """It stands for the poller and the backend too. The ends are S and D, and ε is 8.

    `agents` has what each node would report if it were polled now.
    """

    def __init__(self, highest=IN_USE, rules=MESSAGES, ends=("S", "D"), **tallies):
        self.agents = {name: SimpleNamespace(**_IDLE) for name in "SDab"}
        for name, tally in tallies.items():
            self.agents[name].tally = tally
        self.contacts = {name: Contact(None) for name in self.agents}
        self.silent, self.down, self.twins, self.model = set(), set(), [], 1
        self.channels, self.predictions = SimpleNamespace(rules=rules), {}
        keys = {"source": "S", "sounding_share": rules.sounding_share, "pilots": 100}
        self.scenario = SimpleNamespace(lease=LEASE, **keys)
        self.recorder, self.trace, self.remind = Mock(), Mock(), Mock()
        self.file = AccountFile()
        self.file.highest, self.file.ends = highest, ends
        #: When the source took each tally, and the round that came with it.
        self.given = []
        self.loop = VirtualLoop()
        self.manager = self.finish(self._make_manager())
        self.poll()

    async def _make_manager(self):
        return AccountManager(self, self, self.file, self.trace)

    def start(self):
        self.task = self.loop.create_task(self.manager.run())
        self.task._log_destroy_pending = False  # it runs for as long as its loop is advanced
        return self

    def finish(self, work):
        task = self.loop.create_task(work)
        while not task.done():
            assert self.loop.advance(1) and self.loop.time() < 100
        return task.result()

    def run(self, seconds):
        self.finish(asyncio.sleep(seconds))
        assert not self.task.done()
        return self

    def poll(self):
        self._answer(self.agents)
        return self

    def tell(self, name, **state):
        vars(self.agents[name]).update(state)
        return self

    def restart(self, name):
        self.contacts[name] = Contact(None)

    @property
    def tallies(self):
        return self.agents["S"].tally, self.agents["D"].tally

    def up(self):
        return [name for name in self.agents if name not in self.down]

    def answering(self):
        return [
            name for name, one in self.contacts.items() if one.status and name not in self.silent
        ]

    def contested(self):
        return self.twins

    async def fetch_statuses(self, names):
        await asyncio.sleep(POLL)
        return self._answer(names)

    def _answer(self, names):
        fresh = {}
        for name in set(names) - self.silent:
            agent, contact = self.agents[name], self.contacts[name]
            if contact.tally and (agent.tally is None or contact.tally > agent.tally):
                agent.tally = contact.tally
                self.given += [(self.loop.time(), agent.tally, contact.round)] * (name == "S")
            balance = Balance(agent.tally, agent.stored, agent.credit, agent.empty)
            is_end = name in "SD" or agent.tally
            fresh[name] = SimpleNamespace(**vars(agent), balance=balance if is_end else None)
            contact.status = fresh[name]
        return fresh
