"""From a message to keyed chips and back. Only `burst` and `layout` can do without numpy."""
