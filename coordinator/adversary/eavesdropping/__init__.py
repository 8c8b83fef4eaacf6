"""The adversaries of a run: they hear its bursts sample by sample, and its covert pilots."""
