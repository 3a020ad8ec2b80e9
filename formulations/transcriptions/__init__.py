"""Other choices of variables for the same problem: states, or switching times."""
