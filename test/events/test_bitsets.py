import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem.events.bitsets import BitSets


@given(st.lists(st.lists(st.integers(0, 5), max_size=4), min_size=1, max_size=5), st.data())
def test_take_keeps_each_list_as_it_was(lists, data):
    """Decomposition stores lists that are unsorted and have repeats."""
    positions = data.draw(st.lists(st.integers(0, len(lists) - 1), max_size=6))
    sets = BitSets(np.cumsum([0, *map(len, lists)]), np.array(sum(lists, []), np.int32))
    taken = sets.take(np.array(positions, np.int64))
    assert [taken.of(index).tolist() for index in range(taken.num_sets)] == [lists[p] for p in positions]
    assert (taken.start.dtype, taken.bits.dtype) == (np.int64, np.int32)
