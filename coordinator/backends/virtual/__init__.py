"""The real agents and the real supervisor, in one process and in virtual time."""
