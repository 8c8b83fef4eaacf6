"""A node's logic: state machines that are handed the time and do no I/O."""
