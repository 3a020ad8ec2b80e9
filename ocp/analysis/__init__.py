"""Questions to ask of a result: which wells its gain comes from, and how simple its schedule can be."""
