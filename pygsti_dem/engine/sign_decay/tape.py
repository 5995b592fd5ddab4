"""The tape: what happens to the tracks, written by the search for regions and read by the replay."""

from typing import NamedTuple

from numpy.typing import NDArray

from pygsti_dem.jit import helper

# Rows (kind, a, b, c) are listed backward in time:
SITE = 0  # site a begins
HIT = 1  # track a anticommutes with the site's factors in the mask whose halves are b and c
COPY = 2  # track or tilt a branches off b
CORRELATED = 3  # PAIR step b flips track a, and a times that step's stabilizer is track c
TILT = 4  # tilt a, of bit b, follows the hit just replayed
SHARED = 5  # the CORRELATED step just replayed also flips the bit of tilt a


class Tape(NamedTuple):
    rows: NDArray
    length: NDArray  # One number.


@helper
def write(tape: Tape, row: tuple[int, int, int, int]) -> None:
    """Past the end of the rows only the length moves, and the caller starts again with more room."""
    at = tape.length[0]
    if at < len(tape.rows):
        tape.rows[at, 0], tape.rows[at, 1], tape.rows[at, 2], tape.rows[at, 3] = row
    tape.length[0] = at + 1
