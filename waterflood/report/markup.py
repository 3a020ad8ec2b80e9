"""HTML that is built from text. Whatever is not yet `Html` is escaped on its way in."""

from collections.abc import Iterable, Sequence
from html import escape

UNFOLDED = 14  # rows of a long table


class Html(str):
    """Markup, as apart from text."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *children: str, kind: str = "", **attributes: str) -> Html:
    """`kind` is the element's class."""
    given = attributes | ({"class": kind} if kind else {})
    written = "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in given.items())
    end = "\n" * (name not in ("a", "b", "span", "small", "td", "th"))
    return Html(f"<{name}{written}>{joined(children)}</{name}>{end}")


def note(text: str) -> Html:
    return tag("p", text, kind="note") if text else Html()


def table(head: Sequence[str], rows: Iterable[Sequence[str]], *, words: Sequence[int] = ()) -> Html:
    """The first column names the rows. The others hold numbers, but for those listed in `words`."""

    def line(cells: Sequence[str], name: str) -> Html:
        first, *rest = cells
        others = (tag(name, cell, kind="words" * (n in words)) for n, cell in enumerate(rest, 1))
        return tag("tr", tag("th", first, kind="words"), *others)

    body = tag("tbody", *(line(row, "td") for row in rows))
    return tag("div", tag("table", tag("thead", line(head, "th")), body), kind="table")


def long_table(head: Sequence[str], rows: Sequence[Sequence[str]], *, words: Sequence[int] = ()) -> Html:
    """Its first rows, and the rest folded."""
    if len(rows) <= 1.5 * UNFOLDED:
        return table(head, rows, words=words)
    rest = folded(f"{len(rows) - UNFOLDED:,} more rows", table(head, rows[UNFOLDED:], words=words))
    return joined([table(head, rows[:UNFOLDED], words=words), rest])


def folded(summary: str, *content: str) -> Html:
    return tag("details", tag("summary", summary), *content)
