"""A batch of dense states over the wires in use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The state |0> by the length of a wire's axis: as amplitudes, and as expectations of I, X, Y and Z.
_BLANK = {2: np.array([1.0, 0]), 4: np.array([1.0, 0, 0, 1])}


class Register(NamedTuple):
    """`values` has an axis of length `dim` for each of `wires`, and then the batch axis, in any shape."""

    values: NDArray
    wires: tuple[int, ...]
    dim: int

    def leading(self, wires: tuple[int, ...]) -> tuple[NDArray, tuple[int, ...]]:
        """The values with shape (these wires, the other wires, batch), and those other wires."""
        others = tuple(wire for wire in self.wires if wire not in wires)
        tensor = self.values.reshape((self.dim,) * len(self.wires) + (-1,))
        moved = tensor.transpose(*map(self.wires.index, wires + others), len(self.wires))
        return moved.reshape(self.dim ** len(wires), self.dim ** len(others), -1), others

    def inputs(self, matrix: NDArray, wires: tuple[int, ...]) -> tuple[NDArray, tuple[int, ...]]:
        """Feed |0> into the wires that are not in use yet: the narrower matrix, and its input wires."""
        present = tuple(wire for wire in wires if wire in self.wires)
        rows = matrix.shape[:-1]
        for position in reversed(range(len(wires))):
            if wires[position] not in present:
                columns = matrix.reshape(*rows, self.dim**position, self.dim, -1)
                matrix = (_BLANK[self.dim] @ columns).reshape(*rows, -1)
        return matrix, present

    def after(self, matrix: NDArray, wires: tuple[int, ...]) -> "Register":
        # Leaving the wires at the front saves moving them back.
        matrix, present = self.inputs(matrix, wires)
        values, others = self.leading(present)
        return Register(matrix @ values.reshape(len(values), -1), wires + others, self.dim)
