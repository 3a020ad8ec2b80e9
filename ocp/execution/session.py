"""What all the solves of one study share: the budget, the workers, the journal and the history."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ocp.errors import BudgetSpent
from ocp.execution.archive import Archive
from ocp.execution.choose import open_pool
from ocp.execution.jobs import Answer, Job, work, work_and_forget
from ocp.execution.journal import Journal
from ocp.execution.pool import WorkerLost
from ocp.fingerprint import fingerprint
from ocp.plants.plant import Plant, Run
from simulator import InputError, InputWarning, SimulationError
from simulator.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


OTHER_RELEASE = (
    "the journal was begun by another release, whose simulations are not used: the search goes on from the "
    "best point that was stored, if there is one, and the budget counts from zero"
)


class Progress(NamedTuple):
    """The state of a solve after one iteration: what a `Session` calls its `progress` function with.

    Attributes:
        label: The `label` of the solve.
        iteration: Its number in this solve; 0 is the start.
        objective: At this iterate, in the model's units.
        violation: The most by which this iterate exceeds a limit, as a fraction of the limit.
        best: The best feasible objective of this solve so far, or None if no point has been feasible.
        simulations: The session's count so far, earlier solves included.
        adjoints: The session's count so far.
        seconds: The wall time since the session was opened.
    """

    label: str
    iteration: int
    objective: float
    violation: float
    best: float | None
    simulations: int
    adjoints: int
    seconds: float


class Session:
    """A budget, workers and a journal that any number of solves share. Use it in a `with` block.

    To resume, run the same script again with `resume=True`. Solves are deterministic, so they retrace their
    path, and read what the journal holds instead of simulating it. That is counted as it was the first time,
    so the run ends where an unbroken one would. The budget may be raised on resuming.

    Args:
        max_simulations: The budget, which is never exceeded. Each realization's run counts as one. Baselines,
            checks and held-out realizations lie outside it. None is no limit.
        workers: The number of local processes; 1 is this process alone. None is one for each core, or as many
            as the environment variable WATERFLOOD_WORKERS says, started only once the work repays it.
        scheduler: The address of a Dask scheduler, such as "tcp://127.0.0.1:8786", to use instead of
            `workers`. It needs the `cluster` extra. None works on this machine.
        journal: A file that records every finished simulation and adjoint. None keeps no record.
        resume: Whether to go on from that journal. Without it, an existing journal is refused.
        identity: Any text that must be the same on resuming, such as a digest of your inputs. A changed
            reservoir, first problem or solver is refused in any case.
        progress: A function to call with a `Progress` after each iteration. None reports nothing.

    Attributes:
        simulations: The runs of one realization that have counted against the budget.
        adjoints: The derivative sweeps of one realization, adjoint or tangent. A sweep for several functions
            counts once.
        coarse_simulations: The runs of coarse copies of a realization, which lie outside the budget.
        replayed: How many of `simulations` were read from the journal.
        remaining: The simulations that are left; infinite if there is no budget.
        history: A DataFrame with a row for each iteration of each solve, and the columns of `Progress`.

    Raises:
        InputError: The options conflict, or the journal cannot be used.
    """

    def __init__(
        self,
        max_simulations: int | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        journal: Path | str | None = None,
        resume: bool = False,
        identity: str = "",
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        if resume and journal is None:
            raise InputError("resume=True needs journal=, the file that the first run wrote")
        self.max_simulations = _checked(max_simulations)
        self.progress = progress
        self.simulations = 0
        self.adjoints = 0
        self.replayed = 0
        self.other_simulations = 0  # outside the budget: baselines and validation
        self.dropped: dict[bytes, str] = {}  # why, by the fingerprint of the realization's plant
        self.log: list[Progress] = []
        self.warnings: list[str] = []
        self.archive = Archive()
        self.coarse_plants: dict[tuple[bytes, int], Plant] = {}  # by the plant's fingerprint, and cells
        self.solves = 0
        self.may_shorten_steps = True  # not where results are set side by side
        self._limit = math.inf if max_simulations is None else max_simulations
        self._allowance = max_simulations
        self._counting = True
        self._solve_key = b""
        self._begun = time.perf_counter()
        self._journal: Journal | None = None
        self.earlier_controls: dict[str, float] = {}  # by variable, for an old journal without best points
        self.pool = open_pool(workers, scheduler, self.warn)
        try:
            if journal is not None:
                self._journal = Journal(journal, resume=resume)
                self._journal.require("study or deck", fingerprint(identity), of_any_release=True)
        except BaseException:
            self.close()
            raise

    @property
    def remaining(self) -> float:
        """Simulations left; infinite if there is no budget."""
        return self._limit - self.simulations if self._counting else math.inf

    @cached_property
    def coarse(self) -> "Session":
        """For coarse copies: on these workers and with this journal, but with its own counts and memory."""
        other = Session(workers=1)
        other.pool, other._journal = self.pool, self._journal
        return other

    @property
    def coarse_simulations(self) -> int:
        return self.coarse.simulations if "coarse" in vars(self) else 0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._begun

    @property
    def iterations(self) -> int:
        return sum(row.iteration > 0 for row in self.log)

    @property
    def history(self) -> "pd.DataFrame":
        """A row for each iteration of each solve."""
        return history_table(self.log)

    @contextmanager
    def limit(self, simulations: int | None) -> Iterator[None]:
        """Allow no more than this many further simulations inside the block."""
        outer = self._limit, self._allowance
        simulations = _checked(simulations)
        if simulations is not None and self.simulations + simulations < self._limit:
            self._limit, self._allowance = self.simulations + simulations, simulations
        try:
            yield
        finally:
            self._limit, self._allowance = outer

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Inside the block, simulations are journaled but lie outside the budget and the counts."""
        outer, self._counting = self._counting, False
        try:
            yield
        finally:
            self._counting = outer

    @contextmanager
    def aside(self, max_simulations: int | None, archive: Archive | None = None) -> Iterator["Session"]:
        """A session with its own budget and history, on these workers and with this journal."""
        other = Session(max_simulations, workers=1)
        other.pool, other._journal, other.archive = self.pool, self._journal, archive or self.archive
        other.solves, other.may_shorten_steps = self.solves + 1, False
        try:
            yield other
        finally:
            self.other_simulations += other.simulations + other.other_simulations

    def begin(self, problem: Callable[[], bytes]) -> None:
        """Note that a solve starts. The first must be the one that the journal was begun with."""
        if self._journal is not None and not self.solves:
            if self._journal.inherited:
                self.warn(OTHER_RELEASE)
            self._journal.require("problem, reservoir or solver", problem())
        self.solves += 1

    def checkpoint(self, names: Callable[[], list[str]], start: Floats) -> Floats:
        """Begin to keep the best point of this solve. Returns where to start: at another release's best."""
        if self._journal is None:
            return start
        known, stored = names(), None
        self._solve_key = fingerprint("best point", self.solves, known)
        if self._journal.inherited and self.solves == 1 and self.earlier_controls:
            stored = np.array([self.earlier_controls.get(*pair) for pair in zip(known, start, strict=True)])
        stored = self._journal.inherited_best(self._solve_key, stored)
        return start if stored is None else stored

    def keep_best(self, variables: Floats) -> None:
        if self._journal is not None:
            self._journal.keep_best(self._solve_key, variables)

    def warn(self, text: str) -> None:
        """Warn now, and in the result of every solve and loop that is under way."""
        self.warnings.append(text)
        warnings.warn(text, InputWarning, stacklevel=2)

    def report(self, progress: Progress) -> None:
        self.log.append(progress)
        if self.progress is not None:
            self.progress(progress)

    def run_here(self, job: Job) -> Answer:
        """Do one job in this process, keeping the trajectory so that a sweep can follow."""
        if (known := self._known(job)) is not None:
            return known
        runs = self.archive.runs
        simulates = job.key not in runs
        self._afford(simulates)
        if simulates:
            self.archive.make_room(job.plant.tape_bytes)
        run = runs.pop(job.key, None)
        if (answer := self._replay(job, simulates)) is None:
            answer, run = work(job.plant, job.inputs, job.sweep, run)
        if answer.outputs is not None:
            runs[job.key] = run
        self._settle(job, answer, simulates)
        self._remember(job, answer)
        return answer

    def run(self, jobs: Sequence[Job]) -> list[Answer]:
        """Do jobs side by side. Raises BudgetSpent, before doing any, unless the budget covers all."""
        swept = {job.key: job for job in jobs if job.sweep is not None}
        serving = [job if job.sweep else swept.get(job.key, job) for job in jobs]  # a sweep has outputs too
        distinct = {job.request: job for job in serving}
        answers = {key: known for key, job in distinct.items() if (known := self._known(job)) is not None}
        new = [job for key, job in distinct.items() if key not in answers]
        self._afford(len(new))
        for job in new:
            if (answer := self._replay(job, True)) is not None:
                answers[job.request] = answer
                self._settle(job, answer, True)
        while waiting := [job for job in new if job.request not in answers]:
            self._dispatch(waiting, answers)
        for job in new:  # in an order that does not depend on the workers
            self._remember(job, answers[job.request])
        found = [answers[job.request] for job in serving]
        return [
            answer if job.sweep or answer.outputs is None else Answer(answer.outputs)
            for job, answer in zip(jobs, found, strict=True)
        ]

    def whole_run(self, job: Job) -> Run:
        """The plant's own run, which the journal does not hold."""
        simulates = job.key not in self.archive.runs
        self._afford(simulates)
        answer, run = work(job.plant, job.inputs, None, self.archive.runs.get(job.key))
        self._settle(job, answer, simulates)
        if run is None:
            raise SimulationError(answer.failure)
        return run

    def close(self) -> None:
        """Release the workers and close the journal, as the end of a `with` block does.

        Returns:
            None. The counts and the history can still be read.
        """
        self.pool.close()
        if self._journal is not None:
            self._journal.close()
            self._journal = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _dispatch(self, jobs: list[Job], answers: dict[tuple, Answer]) -> None:
        def done(index: int, answer: Answer) -> None:
            answers[jobs[index].request] = answer
            self._settle(jobs[index], answer, True)

        try:
            self.pool.map(work_and_forget, [(job.plant, job.inputs, job.sweep) for job in jobs], done)
        except WorkerLost as lost:
            # The machine may be the cause, so a resumed run tries again: this is not journaled.
            answers[jobs[lost.index].request] = Answer(failure=str(lost))

    def _known(self, job: Job) -> Answer | None:
        answer = job.look_up(self.archive.get)
        enough = answer is not None and (job.is_done(answer) or (job.sweep and job.sweep.optional))
        return answer if enough else None

    def _replay(self, job: Job, simulates: bool) -> Answer | None:
        answer = job.look_up(self._journal.get) if self._journal else None
        if answer is None or not job.is_done(answer):
            return None
        self.replayed += simulates and self._counting
        return answer

    def shortage(self, needed: int) -> str:
        if self.remaining > 0:
            left = f"{self.remaining:g} of its {self._allowance} simulations left"
            return f"the budget has {left}, and the next step needs {needed}"
        return f"the budget of {self._allowance} simulations is spent"

    def _afford(self, simulations: int) -> None:
        if simulations > self.remaining:
            raise BudgetSpent(self.shortage(simulations))

    def _settle(self, job: Job, answer: Answer, simulates: bool) -> None:
        if self._counting:
            self.simulations += simulates
            self.adjoints += job.sweep is not None and answer.outputs is not None
        else:
            self.other_simulations += simulates
        if self._journal is not None:
            for key, record in job.records(answer):
                self._journal.put(key, record)

    def _remember(self, job: Job, answer: Answer) -> None:
        for key, record in job.records(answer):
            self.archive.put(key, record)


def history_table(rows: Sequence[Progress]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(Progress._fields)).astype({"best": float})


def _checked(simulations: int | None) -> int | None:
    whole = isinstance(simulations, Integral) and not isinstance(simulations, bool)
    if simulations is not None and not (whole and simulations > 0):
        raise InputError(f"max_simulations must be a positive whole number, not {simulations!r}")
    return simulations
