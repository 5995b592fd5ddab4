"""Following the tracks backward, to find the errors that hit each one."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.diagnostics import progress_bar
from pygsti_dem.engine.backward import chunks
from pygsti_dem.engine.bit_rows import BitRows, empty_rows, factor_row, list_items, toggle, undo_gate
from pygsti_dem.engine.hashing import empty_table, intern, locate, random_words
from pygsti_dem.engine.sign_decay.plan import CLOSE, DROP, FEED, ONE, PAIR, TrackPlan
from pygsti_dem.engine.sign_decay.tape import COPY, CORRELATED, HIT, SITE, Tape, write
from pygsti_dem.engine.sign_decay.tilts import (
    Needs,
    Tilts,
    crossing_tilts,
    join_tilts,
    meet_needs,
    no_tilts,
    record_shared,
    record_tilts,
)
from pygsti_dem.jit import helper, kernel
from pygsti_dem.program.cliffords import PUSHED
from pygsti_dem.program.program import GATE, NOISE, RESET, Program
from pygsti_dem.program.shapes import Shapes

MAX_SITE_QUBITS = 31  # Two mask bits each.

_WAITING, _CLOSED, _DEAD = range(3)
_DONE, _ROWS_FULL, _TAPE_FULL, _TABLE_FULL = range(4)
_SITE, _RESET, _STEP, _INSERTION, _KEYS = range(5)


class SiteMasks(NamedTuple):
    """For each Pauli of each shape, and for each whole shape, the factors used, as bits."""

    of_pauli: NDArray
    of_shape: NDArray


class _Following(NamedTuple):
    cursor: NDArray
    tape: Tape
    state: NDArray  # By track.
    hashes: NDArray  # By track: its Z part, less the resets already passed.
    masks: NDArray  # By track: the current site's factors that it anticommutes with.
    touched: NDArray
    successor: NDArray  # By closed track that has ended: one that continues it.
    buckets: NDArray
    keys: NDArray
    owner: NDArray  # By key: the closed track that has this hash now.


class Crossing(NamedTuple):
    """The tracks that cross a point of the circuit, and how much of the tape and of the steps comes later."""

    tape: int
    steps: int
    is_closed: NDArray
    is_open: NDArray
    paulis: NDArray  # By track: a hash of its Pauli on the live qubits.
    tilts: NDArray  # Rows (tilt, closed track, bit).


class Regions(NamedTuple):
    """The tape that the replay follows, the tilts that it names, and what crosses each pause."""

    tape: NDArray
    tilts: Tilts
    crossings: dict[int, Crossing]


def _crossing(plan: TrackPlan, rows: BitRows, work: _Following, tilts: Tilts) -> Crossing:
    owners, tracks = list_items(rows)
    words, paulis = random_words(len(rows.sizes), stream=4), np.zeros((2, len(plan.is_open)), np.uint64)
    for half in range(2):
        np.add.at(paulis[half], tracks, words[owners, half])
    is_closed, is_open = (work.state == _CLOSED) & paulis.any(axis=0), plan.is_open & (work.state != _DEAD)
    carried = crossing_tilts(tilts, is_closed, work.cursor[_SITE])
    return Crossing(int(work.tape.length[0]), int(work.cursor[_STEP]), is_closed, is_open, paulis.T, carried)


def site_masks(shapes: Shapes) -> SiteMasks:
    of_pauli = np.bitwise_or.reduceat(1 << shapes.factors, shapes.factor_start[:-1])
    of_shape = np.zeros(len(shapes.disjoint), np.int64)
    np.bitwise_or.at(of_shape, np.repeat(np.arange(len(of_shape)), np.diff(shapes.pauli_start)), of_pauli)
    return SiteMasks(of_pauli, of_shape)


def find_regions(
    program: Program,
    plan: TrackPlan,
    needs: Needs,
    masks: SiteMasks,
    reset_words: NDArray,
    pauses: Collection[int] = (),
) -> Regions:
    crossings = {}
    tracks = len(plan.is_open)
    length = 16 * tracks + (12 if len(needs.bits) else 2) * len(program.sites) + 4 * len(needs.bits)
    room = {_ROWS_FULL: 256, _TAPE_FULL: length, _TABLE_FULL: 3 * tracks}
    inputs = (program.site_qubits, program.slot_start, program.shapes, masks, PUSHED, reset_words, plan)
    while True:
        rows, tilts = empty_rows(program.num_qubits, room[_ROWS_FULL]), no_tilts(plan, needs)
        followed = tilts if len(needs.bits) else None  # With None, numba does not compile their code.
        work = _Following(
            np.array([len(program.sites), len(reset_words), 0, 0, 1]),
            Tape(np.empty((room[_TAPE_FULL], 4), np.int32), np.zeros(1, np.int64)),
            np.zeros(tracks, np.int8),
            plan.hashes.copy(),
            np.zeros(tracks, np.int64),
            np.zeros(tracks, np.int64),
            np.zeros(tracks, np.int32),
            *empty_table(room[_TABLE_FULL]),
            np.zeros(room[_TABLE_FULL] + 1, np.int32),
        )
        with progress_bar("Following stabilizers", len(program.operations)) as bar:
            for start, end in reversed(chunks(len(program.operations), pauses)):
                if end in pauses:
                    crossings[end] = _crossing(plan, rows, work, tilts)
                if status := _sweep_regions(program.operations[start:end], *inputs, rows, work, followed):
                    break
                bar.update(end - start)
        if status == _DONE:
            return Regions(work.tape.rows[: work.tape.length[0]], tilts, crossings)
        room[status] *= 4


@helper
def is_odd(mask: int) -> bool:
    for shift in (32, 16, 8, 4, 2, 1):
        mask ^= mask >> shift
    return mask & 1 == 1


@helper
def _purge(rows: BitRows, row: int, work: _Following) -> None:
    size = np.uint64(0)
    for position in range(np.uint64(rows.sizes[row])):
        track = rows.bits[row, size] = rows.bits[row, position]
        size += np.uint64(work.state[np.uint32(track)] != _DEAD)
    rows.sizes[row] = size


@helper
def _file(work: _Following, tilts: Tilts | None, track: int, prevails: bool) -> None:
    """Look a closed track up by its hash. Of two equal tracks, one ends here and continues as the other."""
    key = intern(work.buckets, work.keys, work.cursor[_KEYS], work.hashes[track, 0], work.hashes[track, 1])
    work.state[track] = _CLOSED
    if key == work.cursor[_KEYS]:
        work.owner[key], work.cursor[_KEYS] = track, key + 1
        return
    rival = np.int64(work.owner[key])
    ended, kept = (rival, track) if prevails else (track, rival)
    work.state[ended], work.owner[key], work.successor[ended] = _DEAD, kept, kept
    write(work.tape, (COPY, ended, kept, 0))
    if tilts is not None:
        join_tilts(tilts, ended, kept, work.tape)


@helper
def _redirect(step: int, plan: TrackPlan, work: _Following) -> None:
    """An open track that has passed a reset can be fed through a closed track that has already ended."""
    track = asked = plan.steps[step, 3]
    while work.state[track] == _DEAD:
        track = work.successor[track]
    if track != asked:
        plan.steps[step, 3] = work.successor[asked] = track


@helper
def _record_hits(
    qubits: int,
    used: int,
    site_qubits: NDArray,
    plan: TrackPlan,
    rows: BitRows,
    work: _Following,
    tilts: Tilts | None,
) -> int:
    count = factor = 0
    while used >> factor:
        if used >> factor & 1:
            row = factor_row(site_qubits, qubits, factor)
            for position in range(np.uint64(rows.sizes[row])):
                track = np.uint32(rows.bits[row, position])
                if work.state[track] == _CLOSED or (work.state[track] == _WAITING and plan.is_open[track]):
                    if not work.masks[track]:
                        work.touched[count], count = track, count + 1
                    work.masks[track] |= 1 << factor
        factor += 1
    for item in range(count):
        track = work.touched[item]
        if tilts is not None:
            record_tilts(tilts, track, work.cursor[_SITE], work.tape)
        write(work.tape, (HIT, track, work.masks[track] & 0x7FFFFFFF, work.masks[track] >> 31))
    return count


@helper
def _record_correlations(
    step: int,
    pauli_mask: int,
    count: int,
    plan: TrackPlan,
    work: _Following,
    tilts: Tilts | None,
) -> None:
    """A C or A term's rate depends on its stabilizer, so it flips a track g through their product."""
    stabilizer = plan.steps[step, 3]
    for item in range(count):
        track = work.touched[item]
        if work.state[track] == _CLOSED and is_odd(work.masks[track] & pauli_mask):
            low = work.hashes[track, 0] ^ plan.hashes[stabilizer, 0]
            high = work.hashes[track, 1] ^ plan.hashes[stabilizer, 1]
            key = work.buckets[locate(work.buckets, work.keys, low, high)]
            if key or (low == 0 and high == 0):
                if tilts is not None:
                    record_shared(tilts, step, track, work.tape)
                write(work.tape, (CORRELATED, track, step, np.int64(work.owner[key]) if key else ONE))


@kernel
def _sweep_regions(
    operations: NDArray,
    site_qubits: NDArray,
    slot_start: NDArray,
    shapes: Shapes,
    masks: SiteMasks,
    pushed: NDArray,
    reset_words: NDArray,
    plan: TrackPlan,
    rows: BitRows,
    work: _Following,
    tilts: Tilts | None,
) -> int:
    cursor, nothing = work.cursor, np.uint64(0)
    for position in range(len(operations) - 1, -1, -1):
        kind, a, b = (
            operations[position, 0],
            np.int64(operations[position, 1]),
            np.int64(operations[position, 2]),
        )
        if kind == GATE:
            if (
                rows.sizes[2 * a]
                or rows.sizes[2 * a + 1]
                or (b >= 0 and (rows.sizes[2 * b] or rows.sizes[2 * b + 1]))
            ):
                for local in range(2 if b < 0 else 4):
                    _purge(rows, 2 * (a if local < 2 else b) + (local & 1), work)
                if not undo_gate(rows, a, b, pushed[operations[position, 3]]):
                    return _ROWS_FULL
        elif kind == RESET:
            cursor[_RESET] -= 1
            if cursor[_KEYS] + rows.sizes[2 * a] >= len(work.keys):
                return _TABLE_FULL
            for item in range(rows.sizes[2 * a]):
                track = np.int64(rows.bits[2 * a, item])
                for half in range(2):
                    work.hashes[track, half] ^= reset_words[cursor[_RESET], half]
                if work.state[track] == _CLOSED:
                    _file(work, tilts, track, np.bool_(False))
            rows.sizes[2 * a] = rows.sizes[2 * a + 1] = 0
        elif kind == NOISE:
            site = cursor[_SITE] = cursor[_SITE] - 1
            pauli_of_slot = shapes.pauli_start[a] - slot_start[site]
            count = _record_hits(b, masks.of_shape[a], site_qubits, plan, rows, work, tilts)
            first_step = cursor[_STEP]
            while cursor[_STEP] < len(plan.steps) and plan.steps[cursor[_STEP], 1] == site:
                if plan.steps[cursor[_STEP], 0] == PAIR:
                    pauli_mask = masks.of_pauli[pauli_of_slot + plan.steps[cursor[_STEP], 2]]
                    _record_correlations(cursor[_STEP], pauli_mask, count, plan, work, tilts)
                    if tilts is not None:
                        meet_needs(tilts, cursor[_STEP], plan.steps[cursor[_STEP], 3], site)
                elif plan.steps[cursor[_STEP], 0] == FEED:
                    _redirect(cursor[_STEP], plan, work)
                cursor[_STEP] += 1
            for item in range(count):
                work.masks[work.touched[item]] = 0
            if count or cursor[_STEP] > first_step:
                write(work.tape, (SITE, site, 0, 0))
            while (
                cursor[_INSERTION] < len(plan.insertions)
                and plan.insertions[cursor[_INSERTION], 0] >= slot_start[site]
            ):
                pauli, track = (
                    pauli_of_slot + plan.insertions[cursor[_INSERTION], 0],
                    plan.insertions[cursor[_INSERTION], 1],
                )
                for factor in range(shapes.factor_start[pauli], shapes.factor_start[pauli + 1]):
                    row = factor_row(site_qubits, b, shapes.factors[factor]) ^ 1  # An X is flipped by a Z.
                    if rows.sizes[row] + 1 >= rows.bits.shape[1] // 2:
                        _purge(rows, row, work)
                    if rows.sizes[row] + 1 >= rows.bits.shape[1]:
                        return _ROWS_FULL
                    toggle(rows, row, track, nothing, nothing)
                cursor[_INSERTION] += 1
            for step in range(first_step, cursor[_STEP]):
                if cursor[_KEYS] + 1 >= len(work.keys):
                    return _TABLE_FULL
                if plan.steps[step, 0] == CLOSE:
                    # C and A terms ask only for a track that has passed no reset, so that one goes on.
                    track = np.int64(plan.steps[step, 2])
                    _file(work, tilts, track, work.hashes[track, 0] == plan.hashes[track, 0])
                elif plan.steps[step, 0] == DROP:
                    work.state[plan.steps[step, 2]] = _DEAD
    return _TAPE_FULL if work.tape.length[0] > len(work.tape.rows) else _DONE
