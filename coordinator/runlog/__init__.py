"""A run's log, what was spent by it, and the result and verdict that follow."""
