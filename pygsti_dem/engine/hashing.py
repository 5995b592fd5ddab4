"""128-bit hashes that are linear over GF(2), and a table that numbers them.

Each detector and each fresh qubit has a fixed pseudo-random word, and a set hashes to the XOR of its
members' words. Two given sets that differ collide with probability 2**-128.
"""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper


def random_words(count: int, stream: int) -> NDArray:
    """The same `count` words in every run. Different streams are independent."""
    return np.random.PCG64(stream).random_raw((count, 2))


def empty_table(capacity: int) -> tuple[NDArray, NDArray]:
    """The buckets and keys for up to `capacity` hashes besides zero, which is number 0."""
    return np.zeros(1 << (capacity + capacity // 4 + 1).bit_length(), np.int32), np.zeros(
        (capacity + 1, 2), np.uint64
    )


@helper
def locate(buckets: NDArray, keys: NDArray, low: int, high: int) -> int:
    """The bucket that holds the number of the hash (low, high), or the empty one where it belongs."""
    mask = len(buckets) - 1
    bucket = np.int64(low) & mask
    while buckets[bucket] and (keys[buckets[bucket], 0] != low or keys[buckets[bucket], 1] != high):
        bucket = (bucket + 1) & mask
    return int(bucket)


@helper
def intern(buckets: NDArray, keys: NDArray, count: int, low: int, high: int) -> int:
    """The number of the hash (low, high). A new hash is stored and gets the number `count`."""
    if low == 0 and high == 0:
        return 0
    bucket = locate(buckets, keys, low, high)
    if not buckets[bucket]:
        buckets[bucket], keys[count, 0], keys[count, 1] = count, low, high
    return buckets[bucket]
