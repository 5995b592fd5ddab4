"""A trial run that chooses where the chains start, and which events need a sample of their own."""

import contextlib
import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.rare.faults import FaultTable, chances
from pygsti_dem.rare.judging import Judge, OutOfTimeError
from pygsti_dem.rare.movers import Mover

_RISE = 2**0.5
_FEW_SHOTS, _MANY_SHOTS = 128, 2048
_ENOUGH_FAILURES = 6
_MOST_RUNGS = 24


class Ladder(NamedTuple):
    strengths: NDArray  # From the top down to 1.
    top_rate: float  # Roughly, the share of sets that fail at the top. It is 0 if none was ever seen to.
    is_fatal: NDArray  # By event: whether it fails alone.


def without_fatal(table: FaultTable, is_fatal: NDArray) -> FaultTable:
    return table._replace(rates=np.where(is_fatal, 0.0, table.rates))


def plan_ladder(judge: Judge, seed: int, spare_seconds: float) -> Ladder:
    """`spare_seconds` is what each step that only improves the plan may take."""
    is_fatal = _fatal_events(judge, spare_seconds)
    table = without_fatal(judge.table, is_fatal)
    top, rate = _rise(table, judge, seed)
    if not table.is_postselected.any():
        top, rate = _descend(table, judge, seed, top, rate, spare_seconds)
    strengths = np.geomspace(top, 1, min(math.ceil(3 * math.log2(top)), _MOST_RUNGS) + 1)
    return Ladder(strengths, rate, is_fatal)


def _fatal_events(judge: Judge, spare_seconds: float) -> NDArray:
    """At strong noise such an event is lost among other failures, though it may cause most of them at weak."""
    table, stop = judge.table, time.monotonic() + spare_seconds
    candidates = np.flatnonzero(table.is_silent() & (table.rates > 0)).astype(np.int32)
    candidates = candidates[np.argsort(-table.rates[candidates], kind="stable")]
    is_fatal, done = np.zeros(len(table.rates), bool), 0
    while done < len(candidates) and time.monotonic() < stop:
        part = candidates[done : done + judge.batch]
        is_fatal[part], done = judge.fails(part[:, None]), done + len(part)
    return is_fatal


def _failures(table: FaultTable, judge: Judge, seed: int, strength: float, shots: int) -> int:
    mover = Mover(table, judge, strength)
    mover.seed([seed, 0, shots, round(1000 * math.log(strength))])
    return len(mover.draw_failures(shots, 4.0)[1])


def _rise(table: FaultTable, judge: Judge, seed: int) -> tuple[float, float]:
    """The first strength at which failures are common, and their rate."""
    # Kept shots go from nearly empty to random within a narrow range, which is costly to come down through.
    rise = _RISE**0.5 if table.is_postselected.any() else _RISE
    strength, tried, most = 1.0, 0.0, np.count_nonzero(table.rates) / 2
    while most:
        mean = chances(table.rates, strength).sum()
        is_last = mean > most - 0.01 or strength > 1e100
        # Strengths that change little, or at which hardly a shot has an event, are not worth a trial.
        if mean > max(1.1 * tried, 0.02) or is_last:
            tried, shots = mean, _MANY_SHOTS if is_last else _FEW_SHOTS
            failures = _failures(table, judge, seed, strength, shots)
            if failures >= _ENOUGH_FAILURES or (is_last and failures):
                return strength, failures / shots
        if is_last:
            break
        strength *= rise
    return 1.0, 0.0


def _descend(
    table: FaultTable, judge: Judge, seed: int, top: float, rate: float, spare_seconds: float
) -> tuple[float, float]:
    """Start as low as plain sampling can afford: the failures there are more like those that are sought."""
    deadline, judge.deadline = judge.deadline, min(judge.deadline, time.monotonic() + spare_seconds)
    with contextlib.suppress(OutOfTimeError):
        while top > 1:
            lower = top / _RISE**0.5 if top > 1.01 * _RISE**0.5 else 1.0
            if (failures := _failures(table, judge, seed, lower, _MANY_SHOTS)) < _ENOUGH_FAILURES:
                break
            top, rate = lower, failures / _MANY_SHOTS
    judge.deadline = deadline
    return top, rate
