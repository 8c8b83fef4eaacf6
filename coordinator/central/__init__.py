"""Het-Opt solved with full knowledge, as the check on the agents."""
