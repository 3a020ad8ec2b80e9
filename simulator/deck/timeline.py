"""Cuts the SCHEDULE section into report steps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from simulator.deck.limits import MAX_DAYS, MAX_STEPS
from simulator.deck.records import Keyword, Record
from simulator.deck.runspec import read_date

# An export marks the TSTEP that only makes Flow take our time steps. Read back, it ends no report step.
WITHIN_STEP = "time steps inside a report step"


@dataclass(frozen=True)
class ReportStep:
    keywords: tuple[Keyword, ...]  # those that take effect at its start
    days: float


def report_steps(keywords: Iterable[Keyword], start: datetime) -> list[ReportStep]:
    """The steps of a SCHEDULE section. Keywords after the last one have no effect, and are left out."""
    steps: list[ReportStep] = []
    pending: list[Keyword] = []
    elapsed = inside = 0.0
    for keyword in keywords:
        if keyword.name not in ("TSTEP", "TIME", "DATES"):
            pending += [keyword] if keyword.name != "SCHEDULE" else []
            continue
        if keyword.name == "TSTEP" and WITHIN_STEP in keyword.body:
            inside += sum(value for _, value in _times(keyword, start))
            continue
        for record, value in _times(keyword, start):
            days = inside + value if keyword.name == "TSTEP" else value - elapsed
            if abs(days) < 1e-9:
                continue
            if days < 0:
                now = start + timedelta(days=elapsed)
                raise record.error(f"time must advance, and the schedule has already reached {now:%d %b %Y}")
            if len(steps) == MAX_STEPS or elapsed + days > MAX_DAYS:
                raise record.error(f"a schedule may have {MAX_STEPS:,} report steps and {MAX_DAYS:,} days")
            steps.append(ReportStep(tuple(pending), days))
            pending, elapsed, inside = [], elapsed + days, 0.0
    return steps


def _times(keyword: Keyword, start: datetime) -> Iterator[tuple[Record, float]]:
    for record in keyword.records:
        if keyword.name == "DATES":
            yield record, (read_date(record) - start) / timedelta(days=1)
        else:
            yield from ((record, record.number(item)) for item in range(1, len(record.items) + 1))
