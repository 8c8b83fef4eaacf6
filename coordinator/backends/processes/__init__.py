"""A network of real agent processes with emulated radios, on one machine."""
