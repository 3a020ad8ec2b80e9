"""Sizes beyond which a deck is refused, before anything of that size is allocated."""

MAX_STEPS = 100_000
MAX_DAYS = 365_250
MAX_SCHEDULE_ENTRIES = 50_000_000  # report steps times (connections + 10 x wells)
MAX_TABLES = 10_000  # of one kind
MAX_RECORD_ITEMS = 200_000  # in one record or table; per-cell arrays are limited by the grid instead
MAX_ITEMS = 50_000_000  # in all records together
MAX_INCLUDE_DEPTH = 50
MAX_INCLUDES = 10_000
MAX_DECK_BYTES = 8 * 1024**3  # all files together
