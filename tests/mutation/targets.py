"""What is mutated, and the tests that the mutants meet."""

from pathlib import Path
from typing import NamedTuple


class Target(NamedTuple):
    """Each has a pytest process of its own, since a process that imports less forks faster."""

    #: Folders and files.
    mutated: tuple[str, ...]
    #: A survivor costs every test that reaches it, so these are tests that take milliseconds.
    tests: tuple[str, ...]

    def holds(self, name: Path) -> bool:
        return name.as_posix().startswith(self.mutated)


CORE = Target(("protocol/core",), ("tests/protocol/core/units",))
LINK = Target(("protocol/link",), ("tests/protocol/link", "tests/protocol/core/units"))
OUTSIDE_THE_CORE = Target(
    mutated=(
        # Keys.
        "agents/delivery/bursts.py",
        "agents/delivery/reserved.py",
        "agents/modem/chips.py",
        "agents/modem/padding.py",
        "agents/radios/soapy/sounder.py",
        "coordinator/deployment/credentials.py",
        "protocol/wire/keys.py",
        "protocol/wire/seal.py",
        # What is stored: tallies, adversary models and messages.
        "agents/delivery/inbox.py",
        "agents/storage",
        "coordinator/deployment/account_file.py",
        "protocol/files/atomic.py",
        # Charges and verdicts.
        "coordinator/control/account",
        "coordinator/runlog/bursts.py",
        "coordinator/runlog/meter.py",
        "coordinator/runlog/optimality.py",
        "coordinator/runlog/turns.py",
        "coordinator/runlog/verdict.py",
    ),
    tests=(
        "tests/agents/delivery/test_bursts.py",
        "tests/agents/delivery/test_inbox.py",
        "tests/agents/delivery/test_reserved.py",
        "tests/agents/modem/test_chips.py",
        "tests/agents/sdr/test_pilot_keys.py",
        "tests/agents/storage/test_briefing.py",
        "tests/agents/storage/test_state.py",
        "tests/coordinator/control/account/test_audit.py",
        "tests/coordinator/control/account/test_manager.py",
        "tests/coordinator/control/account/test_tallies.py",
        "tests/coordinator/deployment/test_account_file.py",
        "tests/coordinator/deployment/test_credentials.py",
        "tests/coordinator/runlog/test_bursts.py",
        "tests/coordinator/runlog/test_check.py",
        "tests/coordinator/runlog/test_judging.py",
        "tests/coordinator/runlog/test_lifelong.py",
        "tests/coordinator/runlog/test_meter.py",
        "tests/coordinator/runlog/test_optimality.py",
        "tests/protocol/files/test_atomic.py",
        "tests/protocol/files/test_sharing.py",
        "tests/protocol/wire",
    ),
)
TARGETS = OUTSIDE_THE_CORE, LINK, CORE
