"""The unchanged agent core in virtual time, under seeded faults."""
