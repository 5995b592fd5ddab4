"""The effect of sign decay on the detectors that a build of the long circuit would probe."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.folding.ageing import Ageing
from pygsti_dem.engine.folding.pumps import Pump, repeats_of
from pygsti_dem.engine.leading_order import Sums
from pygsti_dem.engine.sign_decay.decay import faded_rates
from pygsti_dem.engine.sign_decay.probe import (
    PROBES,
    Effect,
    Exposures,
    find_exposures,
    labels_feeding,
    spread_ranks,
)
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import bit_names
from pygsti_dem.events.repeats import Repeat, first_copy, num_skipped

_Copy = tuple[
    int, tuple[tuple[Repeat, int], ...]
]  # A bit, and its copy in each repeat around it, outer first.


def folded_effect(
    trace: Trace,
    rates: NDArray,
    sums: Sums,
    pumps: Sequence[Pump],
    owners: NDArray,
    *,
    observables: bool = True,
) -> Effect:
    powers, num_detectors = sums.powers(), trace.program.num_detectors
    exposures = find_exposures(trace, sums, powers, copies=float(np.prod([p.extra + 1.0 for p in pumps])))
    if exposures is None:
        return Effect()
    # Unlike an event, a detector's rate does not depend on what follows it. So the last period can stand for
    # the copies, which leaves the most room for a leap before it.
    pumps = [_moved_to_end(pump) for pump in pumps]
    repeats = repeats_of(pumps, {})
    left_out = [range(pump.run.marks[0].detectors, pump.start.detectors) for pump in pumps]
    if not observables:
        left_out.append(range(num_detectors, len(exposures.plain)))
    copies = [
        copy for copy in _probed_copies(exposures, repeats) if not any(copy[0] in bits for bits in left_out)
    ]
    if not copies:
        return Effect()
    probes = np.array([bit for bit, _ in copies])
    is_chosen = labels_feeding(trace, probes)
    labels = np.flatnonzero(is_chosen)
    events, label_events = np.unique(trace.slot_labels.events[labels], return_inverse=True)
    feeds, fed = trace.feeds[:, events][probes].toarray(), sums.take(labels, events)
    plain = np.bincount(label_events, powers[labels], len(events)) + fed.linear()
    ageing = Ageing(trace, rates, sums, is_chosen, pumps, owners)
    ageing.find_leaps()
    by_ages = collections.defaultdict(list)
    for item, copy in enumerate(copies):
        by_ages[tuple(_ages(copy, pumps))].append(item)
    faded, replay = exposures.plain[probes], ageing.replay
    for ages, items in sorted(by_ages.items()):
        replay.values[:] = replay.blank_values
        replay.totals[:, labels] = 0
        ageing.run_aged(None, None, {id(pump.run): age for pump, age in zip(pumps, ages, strict=True)})
        faded_powers, linear = faded_rates(fed, label_events, is_chosen[labels], replay.totals[:, labels])
        faded[items] += feeds[items] @ (np.bincount(label_events, faded_powers, len(events)) + linear - plain)
    names = [bit_names([_long_index(copy, repeats)], num_detectors + num_skipped(repeats)) for copy in copies]
    return Effect.largest(exposures, probes, faded, names)


def _moved_to_end(pump: Pump) -> Pump:
    moved = len(pump.run.marks) - 1 - pump.period - pump.window
    # A detector is also fed by events that belong to earlier ones, so the cut stays where it is.
    return pump._replace(window=pump.window + moved) if pump.moves else pump


def _ages(copy: _Copy, pumps: Sequence[Pump]) -> Iterator[int]:
    bit, path = copy
    around = {(repeat.start, repeat.end): age for repeat, age in path}
    for pump in pumps:
        bounds = pump.start.detectors, pump.end.detectors
        yield around.get(bounds, pump.extra if bit >= bounds[1] else 0)


def _long_index(copy: _Copy, repeats: Sequence[Repeat]) -> int:
    return first_copy(repeats, copy[0]) + sum(age * repeat.long_width for repeat, age in copy[1])


def _probed_copies(exposures: Exposures, repeats: Sequence[Repeat]) -> list[_Copy]:
    exposed = exposures.exposed()
    spread = [
        _locate(repeats, rank, exposed)
        for rank in spread_ranks(len(exposed) + _num_skipped_among(repeats, exposed))
    ]
    leanings = exposures.exposure[exposed] / exposures.scale[exposed]
    latest = exposed + _delays(repeats, exposed)
    ranked = []
    for item in np.argsort(leanings * (latest + 1), kind="stable")[-PROBES:].tolist():
        path = tuple((repeat, sum(repeat.counts) - 1) for repeat in _around(repeats, exposed[item]))
        # Its earlier copies change less, but they take the places of other bits.
        steps, width = (min(PROBES, path[-1][1] + 1), path[-1][0].long_width) if path else (1, 0)
        ranked += [(leanings[item] * (latest[item] + 1 - step * width), item, path) for step in range(steps)]
    best = sorted(ranked, key=lambda entry: entry[:2])[-PROBES:]
    return list(dict.fromkeys([*spread, *((int(exposed[item]), path) for _, item, path in best)]))


def _around(repeats: Sequence[Repeat], bit: int) -> Iterator[Repeat]:
    for repeat in repeats:
        if repeat.start <= bit < repeat.end:
            yield repeat
            yield from _around(repeat.inner, bit)


def _delays(repeats: Sequence[Repeat], bits: NDArray) -> NDArray:
    """How far past each bit its last copy is."""
    delays = np.zeros(len(bits))
    for repeat in repeats:
        delays += (bits >= repeat.start) * float((sum(repeat.counts) - 1) * repeat.long_width)
        delays += _delays(repeat.inner, bits)
    return delays


def _num_skipped_among(repeats: Sequence[Repeat], exposed: NDArray) -> int:
    total = 0
    for repeat in repeats:
        first, end = np.searchsorted(exposed, [repeat.start, repeat.end]).tolist()
        total += sum(repeat.counts) * (end - first + _num_skipped_among(repeat.inner, exposed)) - (
            end - first
        )
    return total


def _locate(repeats: Sequence[Repeat], rank: int, exposed: NDArray) -> _Copy:
    """The exposed bit that has this rank once every copy is counted."""
    for repeat in repeats:
        first, end = np.searchsorted(exposed, [repeat.start, repeat.end]).tolist()
        size = end - first + _num_skipped_among(repeat.inner, exposed)
        if rank < first:
            break
        if rank < first + size * sum(repeat.counts):
            age, within = divmod(rank - first, size)
            bit, path = _locate(repeat.inner, first + within, exposed)
            return bit, ((repeat, age), *path)
        rank -= _num_skipped_among([repeat], exposed)
    return int(exposed[rank]), ()
