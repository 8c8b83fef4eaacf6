"""From a message to keyed chips and back. Only `burst` can be imported without numpy."""
