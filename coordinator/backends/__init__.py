"""Three ways to have running agents: as processes, in virtual time, and on a testbed."""
