"""The experimenter's side: scenarios, the central solver, launching and checking."""
