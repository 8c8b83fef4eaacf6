"""Measurements and spreadsheets as scenarios. Each reader makes a `Survey`."""
