"""Measurements and spreadsheets as scenarios. Each reader makes an `ImportedNetwork`."""
