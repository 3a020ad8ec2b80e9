"""Stating a problem: the Pyomo model of a field, with its controls, economics, limits and risk."""
