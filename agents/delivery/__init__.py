"""A message's bytes in one node: taking them in, sending and hearing bursts, and storing them."""
