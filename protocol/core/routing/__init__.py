"""Finding the least-cost route: loop-free distributed Bellman-Ford."""
