"""Plain text for the terminal."""


def aligned(facts: list[tuple[str, str]]) -> str:
    """Names and their texts, in two columns."""
    width = max(len(name) for name, _ in facts) + 2
    return "\n".join(f"{name:<{width}}{text}" for name, text in facts)
