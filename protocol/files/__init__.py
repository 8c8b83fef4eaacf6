"""Reading users' files with clear errors, and writing files whole or not at all."""
