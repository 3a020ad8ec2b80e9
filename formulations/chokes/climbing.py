"""A local search over neighbouring positions. Under a limit, rounding alone can land far below the best."""

from collections.abc import Iterator

import numpy as np

from formulations.chokes.settings import Tryouts
from ocp import Evaluation
from simulator.arrays import Floats, Ints

TOGETHER = 4  # settings that are simulated side by side. A fixed number, so that workers change no result.
LEADING = 32  # moves that may begin a pair

Move = tuple[int, int]  # a valve in a period, and a step of -1 or 1 among its positions


class Climb:
    """From the best setting that has been tried. `aim` is the setting that was rounded."""

    def __init__(self, tryouts: Tryouts, aim: Floats) -> None:
        self.tryouts, self.settings, self.aim = tryouts, tryouts.settings, aim
        self.last_tried: dict[Move, int] = {}  # the number of the step in which each was
        self.strides = 2 ** np.arange((len(self.settings.positions) - 1).bit_length() + 1)

    def run(self, most_steps: int) -> bool:
        """Whether it ended because no neighbour is better. May raise BudgetSpent."""
        # Most limits are kept by closing, and all valves at once get there sooner than one at a time.
        for stride in self.strides:
            if self._best.keeps_limits(self.tryouts.feasibility):
                break
            self._try([np.floor(self.aim) - stride])
        for number in range(most_steps):
            before = self._best
            if not any(self._best is not before for _ in self._around(before, number)):
                return True
        return False

    @property
    def _best(self) -> Evaluation:
        assert self.tryouts.best is not None
        return self.tryouts.best

    def _around(self, point: Evaluation, number: int) -> Iterator[None]:
        """Simulates the best setting's neighbours, and pauses after every few."""
        settings = self.settings
        here = settings.nearest(settings.of(self.tryouts.x))
        moves = [
            (n, step)
            for n, position in enumerate(here)
            for step in (-1, 1)
            if settings.lowest[n] <= position + step <= settings.highest[n]
        ]
        # First those that have waited longest, and of them those towards the aim.
        moves.sort(key=lambda move: (self.last_tried.get(move, -1), move[1] * (here - self.aim)[move[0]]))
        effects: dict[Move, Floats] = {}
        for batch in _few(moves):
            self.last_tried |= dict.fromkeys(batch, number)
            found = zip(batch, self._try([_moved(here, move) for move in batch]), strict=True)
            effects |= {move: _figures(own) - _figures(point) for move, own in found if own}
            yield
        # Where a rate is held, one valve only shifts the flow to the others. It takes all to cut it.
        for strides in _few([sign * stride for stride in self.strides for sign in (-1, 1)]):
            self._try([here + stride for stride in strides])
            yield
        for pairs in _few(self._promising(point, effects)):
            self._try([_moved(here, *pair) for pair in pairs])
            yield

    def _try(self, settings: list) -> list[Evaluation | None]:
        own = self.settings
        return self.tryouts.at([own.variables(own.nearest(each), self.tryouts.x) for each in settings])

    def _promising(self, point: Evaluation, effects: dict[Move, Floats]) -> list[tuple[Move, ...]]:
        """At a limit one valve can open only if another closes. These pairs lead, if their effects add up."""
        moves, table = list(effects), np.array(list(effects.values()))
        ranks: dict[tuple[Move, ...], tuple[float, float]] = {}
        for first in sorted(moves, key=lambda move: effects[move][0])[:LEADING]:
            both = _figures(point) + effects[first] + table
            excesses = both[:, 1:].max(axis=1, initial=self.tryouts.feasibility)
            for second, excess, value in zip(moves, excesses, both[:, 0], strict=True):
                if second[0] != first[0]:
                    ranks[tuple(sorted([first, second]))] = excess, value
        return sorted(ranks, key=ranks.__getitem__)[: len(moves)]


def _few(items: list) -> Iterator[list]:
    return (items[first : first + TOGETHER] for first in range(0, len(items), TOGETHER))


def _moved(setting: Ints, *moves: Move) -> Ints:
    setting = setting.copy()
    for n, step in moves:
        setting[n] += step
    return setting


def _figures(point: Evaluation) -> Floats:
    """The objective, to be minimized, and by how much each limit is passed."""
    return np.append(point.sense * point.objective, point.excess.clip(-1e6))
