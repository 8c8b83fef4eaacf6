"""hetopt against babeld and BIRD: one graph, the same events, one observer."""
