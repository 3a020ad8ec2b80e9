"""Numbers as messages and plain-text tables show them. Imports nothing, so the command line starts fast."""


def figure(number: float | None) -> str:
    """To five digits, or in full if it has more."""
    if number is None or number != number:
        return "-"
    return f"{number:,.0f}" if abs(number) >= 1e4 else f"{number:.5g}"


def percentage(fraction: float) -> str:
    """To three digits, or in full if it has more."""
    size = 100 * fraction
    return f"{size:,.0f} %" if abs(size) >= 100 else f"{size:.3g} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(texts: list[str], most: int = 10) -> str:
    return ", ".join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)
