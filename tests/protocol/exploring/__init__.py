"""Every ordering of events on the real leasing classes. docs/core-testing.md gives the method."""
