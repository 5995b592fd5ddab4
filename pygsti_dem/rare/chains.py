"""One independent estimate: failing sets are found at strong noise, and followed down to the real one."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.rare.fault_sets import count_fired, draw_sets, mean_presence
from pygsti_dem.rare.faults import FaultTable, chances, hazards, log_slopes
from pygsti_dem.rare.judging import Judge, OutOfTimeError
from pygsti_dem.rare.ladders import Ladder, without_fatal
from pygsti_dem.rare.movers import Mover
from pygsti_dem.rare.populations import Population
from pygsti_dem.rare.weighing import WeightedSum
from pygsti_dem.sampling.weights.weigher import Weigher, WeightedEvents
from pygsti_dem.sweeps.jobs import Decoding

_FIRST_SIZE = 16
_FIRST_STEPS = 3.0  # For each standard deviation of the sets' logarithmic weights.
_MOST_SHOTS_PER_SET = 512
_STEPS_PER_WEIGHING = 4
_COMMON_DISCARDS = 0.3  # The summed rate of the events that postselection sees.


@dataclasses.dataclass(frozen=True)
class ChainJob:
    table: FaultTable
    decoding: Decoding
    ladder: Ladder
    seed: int
    weighted: WeightedEvents | None


class Chain(NamedTuple):
    """The two logarithms are by strength, and unbiased before they are taken, up to one factor that they share."""

    generation: int
    log_failing: NDArray
    log_kept: NDArray
    excess: NDArray  # By column of the `Blame`: the power of its rate that the failures go as.
    families: float
    stale_share: float
    size: int
    shots: int
    discards: tuple[float, float] = (0, 0)  # Of plain shots at strength 1: those discarded, and all.
    heaviest: float = 0.0  # The share of the rate that one set's interference gives.
    affected: float = 0.0  # The share from sets with more interference than can be summed.


class _Parts(NamedTuple):
    failing: list[
        tuple[NDArray, float]
    ]  # Samples of sets, each with the logarithm of the chance of all like them.
    log_failing: float
    log_kept: float


class ChainRunner:
    def __init__(self, job: ChainJob, judge: Judge | None = None) -> None:
        self.job, self.judge = job, judge or Judge(job.table, job.decoding)
        self.mover = Mover(without_fatal(job.table, job.ladder.is_fatal), self.judge, job.ladder.strengths[0])
        self.fatal_rates = job.table.rates - self.mover.table.rates
        self.weigher = Weigher(job.weighted) if job.weighted else None

    def __call__(self, index: int, generation: int, seconds: float) -> Chain | None:
        """Each generation takes twice the work of the last. The answer is None if time runs out."""
        self.judge.deadline, self.judge.shots = time.monotonic() + seconds, 0
        self.mover.seed([self.job.seed, 1, index])
        try:
            return self._run(generation)
        except OutOfTimeError:
            return None

    def _run(self, generation: int) -> Chain:
        ladder = self.job.ladder
        # Past a size that fills a decoder's batches, longer chains gain more than wider ones.
        size = round(_FIRST_SIZE * 2 ** min(generation / 2, (generation + 3) / 4))
        effort = _FIRST_STEPS * _FIRST_SIZE * 2**generation / size
        failing, kept = self._start(size, effort)
        last = self._parts(ladder.strengths[0], failing, kept)
        logs = [last[1:]]
        for low in ladder.strengths[1:].tolist():
            for group in self._moving(failing, kept):
                group.descend(low, effort)
            last = self._parts(low, failing, kept)
            logs.append(last[1:])
        chain = Chain(
            generation=generation,
            log_failing=np.array(logs)[:, 0],
            log_kept=np.array(logs)[:, 1],
            excess=self._excess(last, kept),
            families=failing.families() if failing else 0.0,
            stale_share=failing.stale_share() if failing else 0.0,
            size=size,
            shots=self.judge.shots,
        )
        if self.weigher:
            chain = self._weighed(self.weigher, chain, failing, kept, effort)
        return chain._replace(discards=self._discards(chain)) if self.mover.is_postselected else chain

    def _start(self, size: int, effort: float) -> tuple[Population | None, Population]:
        mover, ladder = self.mover, self.job.ladder
        shots = math.ceil(size / max(ladder.top_rate, 1 / _MOST_SHOTS_PER_SET))
        if len(ladder.strengths) == 1:  # There is no descent, so all the effort goes into plain shots.
            shots = math.ceil(shots * effort / _FIRST_STEPS) if ladder.top_rate else size
        sets, failures = mover.draw_failures(shots, effort)
        kept = Population(mover, sets, mover.top)
        kept.resample(np.zeros(len(sets)), size)
        if not len(failures):
            return None, kept
        failing = Population(mover, failures, mover.top, must_fail=True)
        failing.resample(np.full(len(failures), math.log(len(failures) / shots)), size)
        return failing, kept

    def _parts(self, strength: float, failing: Population | None, kept: Population) -> _Parts:
        mover, fatal, size = self.mover, hazards(self.fatal_rates, strength), len(kept.sets)
        running = hazards(mover.table.rates, strength)
        shift = mover.hazards[-1] - running[-1]
        log_kept = kept.log_growth + shift if mover.is_postselected else 0.0
        parts = [(failing.sets, failing.log_growth + shift - fatal[-1])] if failing else []
        if fatal[-1]:
            sets = self._kept_sets(kept, strength)
            draw_sets(fatal, True, mover.draft.random, sets)
            if len(failures := sets[self.judge.fails(sets)]):
                parts.append((failures, log_kept + math.log(-math.expm1(-fatal[-1]) * len(failures) / size)))
        return _Parts(parts, np.logaddexp.reduce([log for _, log in parts], initial=-np.inf), log_kept)

    def _excess(self, last: _Parts, kept: Population) -> NDArray:
        rates, excess = self.job.table.rates, -chances(self.job.table.rates, 1.0)
        if self.mover.is_postselected:
            excess = -mean_presence(kept.sets, len(rates)) - chances(self.fatal_rates, 1.0)
        for sets, log in last.failing:
            excess += math.exp(log - last.log_failing) * mean_presence(sets, len(rates))
        return (excess * log_slopes(rates, 1.0)).astype(np.float32)

    def _discards(self, chain: Chain) -> tuple[float, float]:
        mover, table = self.mover, self.job.table
        sets = mover.draw(16 * chain.size, hazards(table.rates, 1.0))
        kept = float(np.count_nonzero(count_fired(table, sets) == 0))
        if not self.weigher:
            return len(sets) - kept, len(sets)
        if table.rates[~mover.is_silent].sum() > _COMMON_DISCARDS:
            # The weights average 1, and those of the kept shots are known already, and vary far less.
            return max(len(sets) - kept * math.exp(chain.log_kept[-1] - chain.log_kept[-2]), 0), len(sets)
        plain = WeightedSum(mover, self.weigher)
        plain.add(sets[: chain.size], 1.0)
        return plain.discarded * plain.count, plain.total * plain.count

    def _weighed(
        self, weigher: Weigher, chain: Chain, failing: Population | None, kept: Population, effort: float
    ) -> Chain:
        """The chain with one more rung, at which faults interfere."""
        mover, reference = self.mover, chain.log_failing[-1] if chain.log_failing[-1] > -np.inf else 0.0
        found, usual = WeightedSum(mover, weigher), WeightedSum(mover, weigher)
        rounds = math.ceil(effort / _STEPS_PER_WEIGHING)
        for _ in range(rounds):
            for group in self._moving(failing, kept):
                group.move()
            for sets, log in self._parts(1.0, failing, kept).failing:
                found.add(sets, math.exp(log - reference) / rounds)
            sets = self._kept_sets(kept, 1.0)
            draw_sets(hazards(self.fatal_rates, 1.0), False, mover.draft.random, sets)
            usual.add(sets, 1 / rounds)
        with np.errstate(divide="ignore"):
            return chain._replace(
                log_failing=np.append(chain.log_failing, reference + np.log(found.total)),
                log_kept=np.append(chain.log_kept, chain.log_kept[-1] + np.log(usual.total)),
                excess=np.asarray(found.share(found.presence) - usual.share(usual.presence), np.float32),
                shots=self.judge.shots,
                heaviest=float(found.share(found.heaviest)),
                affected=float(found.share(found.affected)),
            )

    def _kept_sets(self, kept: Population, strength: float) -> NDArray:
        """A sample that may be added to. Without postselection the population does not move, so it is drawn."""
        if self.mover.is_postselected:
            return kept.sets.copy()
        return self.mover.draw(len(kept.sets), hazards(self.mover.table.rates, strength))

    def _moving(self, failing: Population | None, kept: Population) -> list[Population]:
        """Without postselection every set is kept, and their chance is known."""
        return [group for group in (failing, kept if self.mover.is_postselected else None) if group]
