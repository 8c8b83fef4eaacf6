"""What stands in for the world around emulated agents: the air, and the control network."""
