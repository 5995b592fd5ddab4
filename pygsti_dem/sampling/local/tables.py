"""All that the sampler knows of a program before it draws a shot."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.sampling.effort import Effort
from pygsti_dem.sampling.local.drawn_signs import Labelled, draw_random_signs
from pygsti_dem.sampling.local.neighbours import Neighbours, find_neighbours
from pygsti_dem.sampling.moves import MoveList, interfering_slots
from pygsti_dem.sampling.pullback import PulledBack
from pygsti_dem.sampling.recipes import FLIP, ROTATION
from pygsti_dem.sampling.tracing import Traced

_CERTAIN = 40.0  # An intensity that a move never escapes.
_SMALLEST_SIZE = 1e-30


class SlotPaulis(NamedTuple):
    """The slots, and after them the stabilizers with drawn signs, as in `Labelled`."""

    phases: NDArray
    edges: BitSets
    signs: BitSets
    label_of: NDArray
    tracks: NDArray
    stabilizer_of_lead: NDArray
    measured_at: NDArray


class LabelTable(NamedTuple):
    """Label u has the factors term_start[u]:term_start[u + 1], in time order."""

    first_slot: NDArray
    first_move: NDArray
    last_move: NDArray
    hashes: NDArray
    keys: NDArray
    is_exact: NDArray
    sizes: NDArray  # The sum of its factors' |t|.
    detours: NDArray  # A bound on what routes of several labels add to its amplitude.
    term_start: NDArray


class Factors(NamedTuple):
    """The moves' first Kraus operators, as factors 1 + tP. Those of label 0 are also listed by track."""

    move: NDArray
    slot: NDArray
    coefficient: NDArray
    reach: NDArray  # 2|t|
    by_track: BitSets


class Biases(NamedTuple):
    """The product of the drawn signs in set i has the mean means[i]."""

    stabilizers: BitSets
    means: NDArray


class Tables(NamedTuple):
    moves: MoveList
    intensities: NDArray  # The running sum, over moves, of a bound on -log(1 - chance) far from other jumps.
    paulis: SlotPaulis
    labels: LabelTable
    factors: Factors
    neighbours: Neighbours
    biases: Biases
    event_of: NDArray
    events: BitSets


def tabulate(traced: Traced, effort: Effort) -> Tables:
    moves, trace, pulled, records = traced
    labelled = draw_random_signs(trace, pulled, records)
    labels, factors = _list_factors(moves, labelled, pulled)
    detectors = trace.feeds[:, np.append(0, trace.slot_events.of_slot[labelled.first_slot[1:]])]
    neighbours, detours = find_neighbours(
        labels.keys, labels.hashes, labels.is_exact, labels.sizes, BitSets.from_matrix(detectors), effort
    )
    labels = labels._replace(detours=detours)
    return Tables(
        moves,
        np.append(0, np.cumsum(_intensities(moves, labels, factors))),
        SlotPaulis(*labelled[:4], pulled.tracks, labelled.stabilizer_of_lead, labelled.measured_at),
        labels,
        factors,
        neighbours,
        _biases(labelled, factors),
        trace.slot_events.of_slot,
        trace.events,
    )


def _list_factors(moves: MoveList, labelled: Labelled, pulled: PulledBack) -> tuple[LabelTable, Factors]:
    move, slot, coefficient = interfering_slots(moves)
    label, count = labelled.label_of[slot], len(labelled.first_slot)
    first_move, last_move = np.full(count, len(moves.base)), np.full(count, -1)
    np.minimum.at(first_move, label, move)
    kept = np.flatnonzero(np.abs(coefficient) > 1e-14)
    kept = kept[np.argsort(label[kept], kind="stable")]
    move, slot, coefficient, label = move[kept], slot[kept], coefficient[kept], label[kept]
    np.maximum.at(last_move, label, move)
    labels = LabelTable(
        labelled.first_slot,
        first_move,
        last_move,
        labelled.hashes.view(np.int64),
        labelled.keys.view(np.int64),
        labelled.is_exact,
        np.bincount(label, np.abs(coefficient), count).clip(_SMALLEST_SIZE, 1.0),
        np.zeros(count),
        np.searchsorted(label, np.arange(count + 1)),
    )
    by_track = _phases_by_track(labelled, pulled, slot[label == 0])
    return labels, Factors(move, slot, coefficient, 2 * np.abs(coefficient), by_track)


def _phases_by_track(labelled: Labelled, pulled: PulledBack, slots: NDArray) -> BitSets:
    start, resets = labelled.signs.take(slots)
    terms, is_reset = np.repeat(np.arange(len(slots)), np.diff(start)), resets < len(pulled.tracks)
    entries = (np.ones(is_reset.sum()), (pulled.tracks[resets[is_reset]], terms[is_reset]))
    matrix = scipy.sparse.csr_matrix(entries, shape=(pulled.tracks.max(initial=0) + 1, len(slots)))
    return BitSets(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))


def _intensities(moves: MoveList, labels: LabelTable, factors: Factors) -> NDArray:
    """A move's chance is greatest where each of its labels' earlier terms agree in phase."""
    angles = np.arctan(np.abs(factors.coefficient))
    label = np.repeat(np.arange(len(labels.keys)), np.diff(labels.term_start))
    before = np.cumsum(angles) - angles
    ratios = np.tan(np.minimum(before - before[labels.term_start[label]], 1.57)) + labels.detours[label]
    pulls = np.abs(factors.coefficient) * np.where(label == 0, 1.0, ratios)
    kinds, _, counts, first_values, _ = moves.kinds.T
    is_flip = kinds == FLIP
    flips = np.add.reduceat(np.append(moves.values.real, 0), np.append(first_values, len(moves.values)))
    stays = np.abs(moves.values[first_values + np.where(is_flip, 0, (counts + 1) ** 2)])
    kept = stays[moves.kind_of] * np.maximum(1 - np.bincount(factors.move, pulls, len(moves.base)), 0)
    chances = np.where(is_flip[moves.kind_of], flips[moves.kind_of], 1.1 * (1 - kept**2))
    only_turns_a_phase = (label == 0) & (kinds == ROTATION)[moves.kind_of[factors.move]]
    chances[factors.move[only_turns_a_phase]] = 0
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-chances.clip(0, 1)), _CERTAIN)


def _biases(labelled: Labelled, factors: Factors) -> Biases:
    """A factor 1 + tP before its measurement, where P is a stabilizer up to a phase, tilts that sign."""
    totals = np.zeros(len(labelled.label_of), complex)
    np.add.at(totals, factors.slot, factors.coefficient)
    tilts: dict[tuple[int, ...], float] = {}
    for slot, stabilizers, phase in labelled.biased:
        tilts[tuple(stabilizers)] = tilts.get(tuple(stabilizers), 0.0) + (totals[slot] * phase).real
    return Biases(BitSets.from_lists(list(tilts)), np.sin(2 * np.array(list(tilts.values()), float)))
