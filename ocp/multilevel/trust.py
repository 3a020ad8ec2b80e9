"""How far a corrected model is believed, from how its promises have turned out."""

from dataclasses import dataclass

from simulator.arrays import Floats

MISSES = 3  # proposals that lose on the user's model, for the cheap one to count as bad
ROUNDS, ROUNDS_WITH_LIMITS = 12, 25  # a good one needs fewer
SURPRISE = 30  # times a worthwhile gain: after such an error, a small promise proves nothing


@dataclass
class Trust:
    """Gains are fractions of the objective, and moves fractions of the controls' ranges.

    Sharp fronts bend the fine objective more than the coarse one. `curvature` makes up for that: it is what
    would have made the last promise come true.
    """

    curvature: float = 0.0
    radius: float = 0.15
    rounds: int = 0
    misses: int = 0
    ratio: float = 1.0  # of the last gain to its promise
    error: float = 0.0  # their difference

    def is_lost(self, *, limits: bool) -> bool:
        return self.misses >= MISSES + limits or self.rounds >= (ROUNDS_WITH_LIMITS if limits else ROUNDS)

    def expects_less(self, promise: float, worth: float) -> bool:
        return promise <= 0 or (promise * max(self.ratio, 1.0) < worth and self.error < SURPRISE * worth)

    def explained(self, curvature: float) -> None:
        """So much of it has been put down to one direction."""
        self.curvature = max(self.curvature - curvature, self.curvature / 4)

    def learn(self, promise: float, gain: float, move: Floats, *, settling: bool) -> None:
        self.curvature = max(self.curvature + 2 * (promise - gain) / float(move @ move), self.curvature / 2)
        self.rounds, self.error = self.rounds + 1, abs(promise - gain)
        if settling:  # ever shorter steps miss the limits by ever less
            self.curvature, self.ratio = 3 * self.curvature, 1.0
            return
        self.ratio = gain / promise
        if self.ratio > 0.7:
            self.radius = min(2 * self.radius, 1.0)
        elif self.ratio <= 0:
            self.radius, self.misses = self.radius / 2, self.misses + 1
