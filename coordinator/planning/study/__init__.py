"""The paper's experiments, on many random networks at once."""
