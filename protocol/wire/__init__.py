"""Packets as bytes: encoding, keys and encryption."""
