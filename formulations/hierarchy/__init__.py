"""Hierarchies: the best secondary objective that costs the primary no more than a stated fraction."""
