"""Preloaded into agents: each frame to another agent adds a byte to the file FRAME_COUNT."""

import os

from coordinator.backends.processes.impairment import ImpairedTransport
from protocol.messages.coordinator import COORDINATOR

uncounted = ImpairedTransport.send
count_file = os.open(os.environ["FRAME_COUNT"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)


def send(transport, peer, *frame):
    if peer != COORDINATOR:
        os.write(count_file, b".")
    uncounted(transport, peer, *frame)


ImpairedTransport.send = send
