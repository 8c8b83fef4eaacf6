"""Carrying frames between processes, over ZeroMQ or MQTT."""
