"""Sign decay through the copies of a pump.

Where the same tracks cross two marks a period apart, the tape between them takes the values at one to those at
the other, in every copy alike. Running that part again and again is a *leap*, and it ages the tracks.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.folding.growth import fixed_slots
from pygsti_dem.engine.folding.orbit import Orbit, Restless
from pygsti_dem.engine.folding.pumps import Pump, site_at, slot_at
from pygsti_dem.engine.folding.shortening import Unproved, prove_each
from pygsti_dem.engine.leading_order import Sums
from pygsti_dem.engine.sign_decay.decay import prepare_replay
from pygsti_dem.engine.sign_decay.plan import READ
from pygsti_dem.engine.sign_decay.regions import Crossing
from pygsti_dem.engine.sign_decay.replay import TILTS
from pygsti_dem.engine.trace import Trace
from pygsti_dem.program.marks import Mark

# By a value's kind, its track's Pauli, and its bit or how far ahead it is next read: its number and its sign.
_Tracks = dict[tuple[int, ...], tuple[int, int]]
_CLOSED, _TILT, _OPEN = range(3)
_TOTAL_FLOOR = 0.01


class Leap(NamedTuple):
    """Track `targets[i]` at mark `start` stands where `signs[i]` times track `sources[i]` does at mark `end`."""

    pump: Pump
    start: Mark
    end: Mark
    targets: NDArray
    sources: NDArray
    signs: NDArray
    num_closed: int
    fixed_labels: NDArray  # Their totals grow from copy to copy.


class Ageing:
    """A replay of the chosen labels, with a leap for each pump that begins no later than its cut."""

    def __init__(
        self,
        trace: Trace,
        rates: NDArray,
        sums: Sums,
        is_chosen: NDArray,
        pumps: Sequence[Pump],
        owners: NDArray,
    ) -> None:
        self._trace, self._sums, self._is_chosen, self._owners = trace, sums, is_chosen, owners
        marks = [mark for p in pumps for mark in (*p.run.marks[p.steady : p.cut + p.period + 1], p.end)]
        self.replay, self._crossings = prepare_replay(
            trace, rates, sums, is_chosen, {m.position for m in marks}
        )
        self._tracks: dict[int, _Tracks] = {}
        self._orbits: dict[int, tuple[bytes, Orbit]] = {}
        self._pumps = pumps
        self.leaps: list[Leap] = []

    def find_leaps(self) -> None:
        self.leaps = sorted(prove_each(self._find_leap, self._pumps), key=lambda leap: leap.start.order)

    def _find_leap(self, pump: Pump) -> Leap:
        marks, program = pump.run.marks, self._trace.program
        for period in range(pump.period, pump.cut + pump.period - pump.steady + 1, pump.period):
            for index in range(pump.cut + pump.period - period, pump.steady - 1, -1):
                start, end = marks[index], marks[index + period]
                early, late = self._tracks_at(start), self._tracks_at(end)
                if start.held != end.held or not self._recurs(early, late, start):
                    continue
                if period > pump.period:
                    raise Unproved(
                        pump.run.loop, f"its signs recur only every {period} iterations", period=period
                    )
                pairs = np.array([(*early[key], *late[key]) for key in early], np.int64).reshape(-1, 4)
                fixed = fixed_slots(
                    self._trace, pump, self._owners, slot_at(program, start), slot_at(program, end)
                )
                labels = np.unique(self._trace.slot_labels.of_slot[fixed])
                labels = labels[
                    (labels > 0) & self._is_chosen[labels] & (self._trace.slot_labels.events[labels] > 0)
                ]
                num_closed = sum(key[0] < _OPEN for key in early)
                return Leap(
                    pump, start, end, pairs[:, 0], pairs[:, 2], pairs[:, 1] * pairs[:, 3], num_closed, labels
                )
        raise Unproved(pump.run.loop, "the stabilizers that sign decay follows do not recur")

    def _recurs(self, early: _Tracks, late: _Tracks, start: Mark) -> bool:
        """The later mark may have more tilts, if the earlier lacks them only because no step needs them."""
        if not early.keys() <= late.keys():
            return False
        site, first_site = site_at(self._trace.program, start), self.replay.first_site
        return all(
            key[0] == _TILT and first_site[key[-1] if key[-2] else start.detectors + key[-1]] < site
            for key in late.keys() - early.keys()
        )

    def _tracks_at(self, mark: Mark) -> _Tracks:
        if mark.position not in self._tracks:
            self._tracks[mark.position] = self._closed_at(mark) | self._open_at(mark)
        return self._tracks[mark.position]

    def _closed_at(self, mark: Mark) -> _Tracks:
        crossing, num_detectors = self._crossings[mark.position], self._trace.program.num_detectors
        closed = np.flatnonzero(crossing.is_closed)
        tracks: _Tracks = {
            (_CLOSED, *pauli): (track, 1)
            for pauli, track in zip(crossing.paulis[closed].tolist(), closed.tolist(), strict=True)
        }
        paulis = crossing.paulis[crossing.tilts[:, 1]].tolist()
        for pauli, (tilt, _, bit) in zip(paulis, crossing.tilts.tolist(), strict=True):
            is_observable = bit >= num_detectors
            place = bit if is_observable else bit - mark.detectors
            tracks[(_TILT, *pauli, is_observable, place)] = tilt, 1
        return tracks

    def _open_at(self, mark: Mark) -> _Tracks:
        crossing, phases = self._crossings[mark.position], self._trace.slot_labels.phases
        steps = self.replay.plan.steps[: crossing.steps]
        reads = steps[steps[:, 0] == READ]
        reads = reads[crossing.is_open[reads[:, 3]]]
        origin, tracks = slot_at(self._trace.program, mark), _Tracks()
        # Steps go backward, so the earliest read stays.
        for track, slot in dict(reads[:, [3, 2]].tolist()).items():
            key = (_OPEN, *crossing.paulis[track].tolist(), slot - origin)
            tracks[key] = track, -1 if phases[slot] & 2 else 1
        return tracks

    def run(self, start: Mark | None, end: Mark | None) -> None:
        """Replay from one mark to another, with no leap. None is an end of the circuit."""
        self.replay.run(self._crossing(start), self._crossing(end))

    def _crossing(self, mark: Mark | None) -> Crossing | None:
        return None if mark is None else self._crossings[mark.position]

    def run_aged(self, start: Mark | None, end: Mark | None, ages: Mapping[int, int]) -> None:
        """Replay with the leaps between. `ages`, by the id of a run, gives fewer copies than all for some."""
        for leap in self.leaps:
            if (start is None or leap.start.order > start.order) and (
                end is None or leap.end.order < end.order
            ):
                self.run(start, leap.start)
                start, totals = leap.start, self.replay.totals.copy()
                state = self.advance(
                    leap, self._orbit(leap, age := ages.get(id(leap.pump.run), leap.pump.extra)), age
                )
                self.restore(leap, state, totals)
        self.run(start, end)

    def _orbit(self, leap: Leap, age: int) -> Orbit:
        """Probes ask for rising ages from the same state, so an orbit is taken up where it stopped."""
        key = self._state(leap, self.replay.values[leap.targets]).tobytes()
        known = self._orbits.get(id(leap))
        if known is None or known[0] != key or known[1].age > age:
            known = self._orbits[id(leap)] = key, self.new_orbit(leap, is_exact=False)
        return known[1]

    def new_orbit(self, leap: Leap, *, is_exact: bool) -> Orbit:
        """From the values that the replay has now, at the start of the leap."""

        closed, tracks = 2 * leap.num_closed, 2 * len(leap.targets)
        kinds = slice(closed), slice(closed, tracks), slice(tracks, None)
        step = functools.partial(self.step, leap)
        state = self._state(leap, self.replay.values[leap.targets])
        return Orbit(step, state, kinds, is_exact=is_exact, floor=self._floor(leap))

    def _floor(self, leap: Leap) -> NDArray:
        """A tilt starts from nothing, and matters only beside the terms that it corrects."""
        labels, sums = leap.fixed_labels, self._sums
        sizes = sums.amplitude_sizes[labels] ** 2 + sums.sizes[self._trace.slot_labels.events[labels]]
        floors = np.zeros((len(self.replay.totals), len(labels)))
        floors[TILTS] = _TOTAL_FLOOR * np.minimum(sizes, 1)
        return np.append(np.zeros(2 * len(leap.targets)), floors)

    def step(self, leap: Leap, state: NDArray) -> NDArray:
        """The state one copy later. The replay is left at the end of the leap."""
        self.load(leap, state)
        self.run_aged(leap.start, leap.end, {})
        return self._state(leap, self.replay.values[leap.sources] * leap.signs)

    def advance(self, leap: Leap, orbit: Orbit, age: int) -> NDArray:
        try:
            return orbit.advance(age)
        except Restless:
            raise Unproved(
                leap.pump.run.loop,
                "its rates do not settle under sign decay, which sign_decay=False leaves out",
                is_final=True,
            ) from None

    def _state(self, leap: Leap, values: NDArray) -> NDArray:
        return np.concatenate(
            [values.view(np.float64), self.replay.totals.take(leap.fixed_labels, axis=1).ravel()]
        )

    def load(self, leap: Leap, state: NDArray) -> None:
        replay, tracks = self.replay, 2 * len(leap.targets)
        replay.values[:] = replay.blank_values
        replay.values[leap.targets] = state[:tracks].view(np.complex128)
        if len(leap.fixed_labels):
            replay.totals[:, leap.fixed_labels] = state[tracks:].reshape(len(replay.totals), -1)

    def restore(self, leap: Leap, state: NDArray, totals: NDArray) -> None:
        """Stand at the start of the leap, in this state and with the other labels' totals as they were."""
        self.replay.totals[:] = totals
        self.load(leap, state)
