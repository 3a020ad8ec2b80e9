"""Closed-loop reservoir management (Wang 2007, ch. 4): measure, update the ensemble, optimize, repeat."""
