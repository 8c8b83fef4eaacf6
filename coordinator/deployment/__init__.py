"""Files and keys for agents that the coordinator does not start."""
