"""Sweeps: a user's own scenario, measured over drawn fades while some of its keys vary."""
