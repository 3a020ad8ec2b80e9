"""A copy of a field with fewer, larger cells."""
