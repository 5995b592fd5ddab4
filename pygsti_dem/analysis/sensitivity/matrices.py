"""The matrix M of a form, and its eigenvectors."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from pygsti_dem.analysis.sensitivity.response import Weighted

MAX_DENSE = 10_000  # Rows of a dense matrix, which then takes 800 MB.
MAX_EIGEN_BLOCK = 4_000  # Coupled parameters to diagonalise; the time grows as the cube.
ROUND_OFF = 1e-12


def sparse_block(form: Weighted, positions: NDArray) -> csr_array:
    """The rows and columns of M at these positions."""
    amplitudes = form.amplitudes[:, positions]
    sizes = np.diff(amplitudes.indptr).astype(float)
    if min(sizes @ sizes, len(positions) ** 2) > MAX_DENSE**2:
        raise ValueError(
            f"As many as {sizes.max():,.0f} parameters interfere with each other, so even a sparse M may pass the "
            f"limit of {MAX_DENSE**2:,} entries. Use value, budget, amplification or minimize, which need no M."
        )
    return csr_array(amplitudes.T @ amplitudes.multiply(form.weights[:, None]))


def dense_block(form: Weighted, positions: NDArray) -> NDArray:
    if len(positions) > MAX_DENSE:
        raise ValueError(
            f"{len(positions):,} parameters are past the limit of {MAX_DENSE:,} for a dense matrix. "
            "Use sparse_quadratic, or select some with quadratic_table(['CX 3 4', ...])."
        )
    return sparse_block(form, positions).toarray()


def extreme_eigenpairs(matrix: csr_array, count: int | None) -> tuple[NDArray, NDArray]:
    """The `count` largest and smallest eigenvalues, or all, in falling order, and their vectors as columns.

    Blocks that do not couple are solved apart. That is quicker, and keeps degenerate vectors from mixing.
    """
    size = matrix.shape[0]
    kept = np.arange(size) if count is None or 2 * count >= size else np.r_[:count, size - count : size]
    if size * len(kept) > MAX_DENSE**2:
        raise ValueError(
            f"{len(kept):,} directions of {size:,} parameters are too many. Give a smaller count."
        )
    blocks = _blocks(matrix)
    solved = [np.linalg.eigh(matrix[block][:, block].toarray()) for block in blocks]
    values = np.concatenate([[], *(block_values for block_values, _ in solved)])
    values[values < ROUND_OFF * values.max(initial=0)] = 0
    owners = [(number, column) for number, block in enumerate(blocks) for column in range(len(block))]
    order = np.argsort(-values, kind="stable")[kept]
    vectors = np.zeros((size, len(order)))
    for rank, (number, column) in enumerate(owners[item] for item in order):
        vectors[blocks[number], rank] = _tidied(solved[number][1][:, column])
    return values[order], vectors


def _blocks(matrix: csr_array) -> list[NDArray]:
    if not matrix.shape[0]:
        return []
    membership = csgraph.connected_components(matrix, directed=False)[1]
    sizes = np.bincount(membership)
    if sizes.max() > MAX_EIGEN_BLOCK:
        raise ValueError(
            f"{sizes.max():,} parameters are coupled, past the limit of {MAX_EIGEN_BLOCK:,} for directions. "
            "Select fewer, or pass sparse_quadratic to scipy.sparse.linalg.eigsh."
        )
    return np.split(np.argsort(membership, kind="stable"), np.cumsum(sizes)[:-1])


def _tidied(vector: NDArray) -> NDArray:
    """Without round-off dust, and with its first largest component positive."""
    leader = vector[np.argmax(np.abs(vector).round(9))]
    return np.where(np.abs(vector) < ROUND_OFF, 0.0, vector * np.sign(leader))
