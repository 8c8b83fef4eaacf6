"""What agents and the coordinator agree on: mathematics, messages, state machines and the wire."""
