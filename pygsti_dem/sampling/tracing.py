"""What both ways of sampling start from."""

from typing import NamedTuple

from numpy.typing import NDArray

from pygsti_dem.engine.trace import Trace
from pygsti_dem.program.program import Program
from pygsti_dem.sampling.moves import MoveList, list_moves
from pygsti_dem.sampling.pullback import PulledBack, pull_back


class Traced(NamedTuple):
    """A program's moves, and the event, label and pulled-back Pauli of each of their slots."""

    moves: MoveList
    trace: Trace
    pulled: PulledBack
    records: NDArray  # The slot of each record's Z.


def trace_moves(program: Program) -> Traced:
    probed, moves, records = list_moves(program)
    return Traced(moves, Trace(probed), pull_back(probed), records)
