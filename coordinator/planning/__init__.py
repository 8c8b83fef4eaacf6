"""Het-Opt solved with full knowledge: plans, baselines and the studies of the paper."""
