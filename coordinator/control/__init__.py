"""Briefing agents, seeing that they agree, and judging the result. `run` and `attach` share it."""
