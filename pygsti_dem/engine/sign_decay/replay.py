"""Working out the tracks' values in time order, and with them each slot's rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.backward import CHUNK
from pygsti_dem.engine.sign_decay.overlaps import Overlaps, blank_overlaps, overlap_rate
from pygsti_dem.engine.sign_decay.plan import FEED, PAIR, READ, ZERO, TrackPlan
from pygsti_dem.engine.sign_decay.regions import Crossing, Regions, SiteMasks
from pygsti_dem.engine.sign_decay.site_errors import (
    NUMBER,
    Errors,
    Site,
    add_flip,
    add_pair,
    blank_site,
    hit_factor,
    load_site,
)
from pygsti_dem.engine.sign_decay.tape import COPY, CORRELATED, HIT, SHARED, TILT
from pygsti_dem.engine.trace import Trace
from pygsti_dem.jit import helper, kernel

# A tilted mean diverges as its bit's rate nears a half. Its limits are smooth, so that a folded loop can jump
# across them.
_LARGE_OVERLAP = 0.5  # Of one site, that of a flip in 32% of the shots. Around it the gain is phased out.
_LARGE_MEAN = 2.0  # That of a flip in 25% of the shots. Soon after it, a tilted mean stops growing.

# The rows of the totals. By chosen label: its mean squared amplitude, the change in its C and A terms, and their
# tilt.
POWERS, CHANGES, TILTS = range(3)


class _Values(NamedTuple):
    values: NDArray  # By track, then by tilt.
    pending: NDArray  # By track: what correlations add at the current site.
    need_start: NDArray
    tilt_of_need: NDArray
    cursor: NDArray  # The next step.


class Replay:
    """The tracks' `values` and the labels' `totals`, which `run` moves on through part of the tape."""

    def __init__(
        self,
        trace: Trace,
        rates: NDArray,
        amplitudes: NDArray,
        is_chosen: NDArray,
        plan: TrackPlan,
        masks: SiteMasks,
        regions: Regions,
    ) -> None:
        program, tracks, tilts = trace.program, len(plan.is_open), regions.tilts
        self.plan, self.masks, self.tape = plan, masks, regions.tape
        self.first_site = tilts.needs.first_site
        self.blank_values = np.zeros(tilts.fresh[0], np.complex128)
        self.blank_values[:tracks], self.blank_values[ZERO] = ~plan.is_open, 0
        self.values = self.blank_values.copy()
        self.totals = np.zeros((3, len(is_chosen)))
        self._errors = Errors(
            program.sites,
            program.slot_start,
            program.shapes,
            trace.live_terms,
            rates,
            trace.slot_labels,
            amplitudes,
            is_chosen,
            masks,
        )
        self._site = blank_site(program.shapes)
        self._overlaps = blank_overlaps(trace, masks) if len(tilts.needs.bits) else None
        self._work = _Values(
            self.values, np.zeros(tracks), tilts.needs.start, tilts.of_need, np.zeros(1, np.int64)
        )

    def run(self, start: Crossing | None = None, end: Crossing | None = None) -> None:
        """From one point to a later one. The defaults are the two ends of the circuit."""
        first, steps = (start.tape, start.steps) if start else (len(self.tape), len(self.plan.steps))
        last = end.tape if end else 0
        self._work.cursor[0] = steps - 1
        while first > last:
            row = max(first - 20 * CHUNK, last)
            while row > last and self.tape[row - 1, 0] in (TILT, SHARED):  # These go with the row before.
                row -= 1
            _replay_sites(
                self.tape[row:first],
                self._errors,
                self.plan,
                self._site,
                self._overlaps,
                self._work,
                self.totals,
            )
            first = row


@helper
def _gain(overlap: float, mean: float) -> float:
    """exp(4 overlap), which turns the exp(-2r) of errors that also flip a bit into exp(2r).

    The Pade form is quicker than exp, and is within 1e-4 for a flip in up to a tenth of the shots.
    """
    overlap /= 1 + (overlap / _LARGE_OVERLAP) ** 8
    if abs(mean) > _LARGE_MEAN:
        overlap /= 1 + ((mean / _LARGE_MEAN) ** 2 - 1) ** 3
    even = 0.75 + overlap * overlap
    return (even + 1.5 * overlap) / (even - 1.5 * overlap)


@helper
def _mean_tilt(step: int, work: _Values) -> float:
    """Of a step's closed track, over the bits of its event."""
    start, end, total = work.need_start[step], work.need_start[step + 1], 0.0
    for need in range(np.uint64(start), np.uint64(end)):
        total += work.values[np.uint32(work.tilt_of_need[need])].real
    return total / max(end - start, 1)


@helper
def _take_steps(errors: Errors, plan: TrackPlan, site: Site, work: _Values, totals: NDArray) -> None:
    values, step, number = work.values, work.cursor[0], site.state[NUMBER]
    base = errors.slot_start[number]
    while step >= 0 and plan.steps[step, 1] == number:
        row = plan.steps[step]
        kind, a, b, c = row[0], np.uint32(row[2]), np.uint32(row[3]), np.uint32(row[4])
        weight, mean = plan.weights[step], values[b].real
        if kind == FEED:
            values[a] += (weight + values[c]) * mean
        elif kind == READ:
            added = weight * (weight + 2 * mean)
            totals[POWERS, errors.labels.of_slot[a]] += added
            add_flip(site, a - base, added, 0.0)
        elif kind == PAIR:
            added, tilt = weight * mean, weight * _mean_tilt(step, work)
            totals[CHANGES, errors.labels.of_slot[a]] += weight * (mean - 1)
            totals[TILTS, errors.labels.of_slot[a]] += tilt
            add_pair(site, a - base, c - base, added, tilt)
        step -= 1
    work.cursor[0] = step


@kernel
def _replay_sites(
    tape: NDArray,
    errors: Errors,
    plan: TrackPlan,
    site: Site,
    overlaps: Overlaps | None,
    work: _Values,
    totals: NDArray,
) -> None:
    values = work.values
    mask, drift, factor, mean, push = 0, 0.0, 0j, 0.0, 0.0  # Of the latest hit or correlation.
    for row in range(len(tape) - 1, -1, -1):
        kind, a, b, c = tape[row, 0], np.uint32(tape[row, 1]), np.int64(tape[row, 2]), np.int64(tape[row, 3])
        if kind == HIT:
            mask = int(b | c << 31)
            factor, drift = hit_factor(mask, errors, site)
            mean = (values[a] * factor).real
            values[a], work.pending[a] = values[a] * factor + work.pending[a], 0.0
        elif kind == TILT:
            if overlaps is not None:  # With None, numba does not compile this.
                tilted, overlap = (
                    mean + (values[a] * factor).real,
                    overlap_rate(mask, b, errors, site, overlaps),
                )
                values[a] = tilted * _gain(overlap - drift / 2, tilted) - mean
        elif kind == COPY:
            values[a] = values[b]
        elif kind == CORRELATED:
            independent = values[a].real * values[plan.steps[b, 3]].real
            push = -2 * plan.weights[b] * (values[c].real - independent)
            work.pending[a] += push
        elif kind == SHARED:  # Flipping both the track and the bit leaves their product as it was.
            values[a] -= push
        else:
            load_site(np.int64(a), errors, site)
            _take_steps(errors, plan, site, work, totals)
