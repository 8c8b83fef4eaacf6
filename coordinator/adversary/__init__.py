"""Playing the adversary: the best test on a plan, and eavesdropping on a run."""
