"""The faults that a seed draws. Victims are chosen as each fault strikes."""
