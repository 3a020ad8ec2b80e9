"""Valves that can stand only at listed positions."""
