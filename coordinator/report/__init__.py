"""A run folder as one web page, written to a file or served while the run goes on."""
