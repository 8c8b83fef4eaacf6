"""Every ordering of events on the real leasing classes. docs/testing.md gives the method."""
