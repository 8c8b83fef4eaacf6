"""The radios that an agent can drive."""
