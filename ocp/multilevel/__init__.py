"""Searching on a cheap model, which a few runs of the user's own correct."""
