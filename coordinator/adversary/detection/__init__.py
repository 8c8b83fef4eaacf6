"""Playing the adversary: the best test for whether a plan is on the air."""
