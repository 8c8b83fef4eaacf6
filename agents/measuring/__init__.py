"""Measuring the gains of the links into this node, from loud or covert pilots."""
