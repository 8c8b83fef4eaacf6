"""The node "b" is killed as it hears a burst, before it can tell anyone."""

import os
import signal

from agents.delivery.bursts import BurstRunner

hear = BurstRunner._hear


async def hear_and_die(self, assignment, reception):
    decoded = await hear(self, assignment, reception)
    if assignment.receiver == "b":
        os.kill(os.getpid(), signal.SIGKILL)
    return decoded


BurstRunner._hear = hear_and_die
