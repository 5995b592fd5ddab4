"""Every kind of move must leave the distribution of sets as it is."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem.decoding.decoders import choose_decoders
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.rare import walks
from pygsti_dem.rare.editing import blank_draft
from pygsti_dem.rare.fault_sets import count_fired, draw_sets, histories_of
from pygsti_dem.rare.faults import fault_table, hazards, proposals
from pygsti_dem.rare.judging import Judge
from pygsti_dem.rare.metropolis import SWAP, move_sets
from pygsti_dem.rare.movers import Mover
from pygsti_dem.rare.windows import redraw_windows, timeline
from pygsti_dem.sweeps.jobs import Decoding
from test.rare.support import every_subset

# Bit 4 is the observable. There are zero sums of three, four and five events, and a logical one of two.
EVENTS = [[0], [0, 1], [1], [1, 2], [0, 2, 3], [3], [2, 3], [3, 4], [0, 1, 2, 4]]
CHANCES = np.array([0.1, 0.3, 0.05, 0.2, 0.15, 0.8, 0.25, 0.4, 0.02])
STRENGTH, SHOTS = 1.5, 30_000
SUBSETS = every_subset(len(EVENTS))[:, ::-1]


def setting(postselected):
    table = fault_table(BitSets.from_lists(EVENTS), CHANCES, np.isin(range(4), postselected), 1)
    happened = SUBSETS ^ (CHANCES > 0.5)
    fired = (happened @ np.array([[bit in event for bit in postselected] for event in EVENTS], int) % 2).sum(
        axis=1
    )
    chances = (1 - np.abs(1 - 2 * CHANCES) ** STRENGTH) / 2
    weights = np.where(SUBSETS, chances, 1 - chances).prod(axis=1) * (fired == 0)
    return table, weights / weights.sum()


def exact_sets(weights):
    chosen = SUBSETS[np.random.default_rng(0).choice(len(weights), SHOTS, p=weights)]
    return np.ascontiguousarray(np.sort(np.where(chosen, np.arange(len(EVENTS)), -1))[:, ::-1], np.int32)


def numbers(sets):
    return np.where(sets >= 0, 1 << sets.clip(0), 0).sum(axis=1)


def fits(sets, weights):
    counts, common = np.bincount(numbers(sets), minlength=len(weights)), weights * SHOTS > 5
    assert not counts[weights == 0].any()
    expected = np.append(weights[common], weights[~common].sum() + 1e-12) * SHOTS
    return scipy.stats.chisquare(np.append(counts[common], counts[~common].sum()), expected).pvalue > 1e-4


@pytest.mark.parametrize("kind", [SWAP, walks.NO_DETECTORS, walks.POSTSELECTED, walks.ALL_DETECTORS])
@pytest.mark.parametrize("postselected", [[], [1, 3], [0, 3]])
def test_moves_keep_the_distribution(kind, postselected):
    table, weights = setting(postselected)
    sets = exact_sets(weights)
    before, draft = numbers(sets), blank_draft(table, len(EVENTS))
    move_sets(draft, table, proposals(table, 3.0), np.array([kind]), STRENGTH, 12, sets)
    assert np.mean(numbers(sets) != before) > 0.1
    assert fits(sets, weights)


def mover_for(table):
    return Mover(table, Judge(table, Decoding(choose_decoders("vacuous")[0], "", (None,))), STRENGTH)


@pytest.mark.parametrize("postselected", [[1, 3], [0, 1, 2, 3]])
def test_cycles_keep_the_distribution_and_each_history(postselected):
    table, weights = setting(postselected)
    mover, before = mover_for(table), exact_sets(weights)
    sets = mover.cycled(mover.same_history, before, STRENGTH)
    assert np.mean(numbers(sets) != numbers(before)) > 0.1 and fits(sets, weights)
    assert np.array_equal(histories_of(table, sets), histories_of(table, before))


@pytest.mark.parametrize("postselected", [[], [0], [1, 3], [0, 1, 2, 3]])
def test_kept_sets_forget_the_one_that_they_start_from(postselected):
    table, weights = setting(postselected)
    assert fits(mover_for(table).draw_failures(SHOTS, 3)[0], weights)


@given(seed=st.integers(0, 2**32), detectors=st.integers(1, 150), chance=st.floats(0.01, 0.99))
def test_cycles_pass_postselection_however_many_words_they_take(seed, detectors, chance):
    rng = np.random.default_rng(seed)
    events = BitSets.from_lists([set(rng.integers(0, detectors + 1, 4).tolist()) for _ in range(300)])
    is_postselected = np.append(True, rng.random(detectors - 1) < 0.8)
    table = fault_table(events, rng.random(300) * chance, is_postselected, 1)
    sets = mover_for(table).draw_failures(4, 1)[0]
    assert not count_fired(table, sets).any()
    assert all(len(set(row[row >= 0])) == np.count_nonzero(row >= 0) for row in sets)


@pytest.mark.parametrize("postselected", [[], [3]])
def test_windows_keep_the_distribution(postselected):
    table, weights = setting(postselected)
    sets = exact_sets(weights)
    before = numbers(sets)
    changed = redraw_windows(timeline(table, STRENGTH), STRENGTH, 3, np.zeros(1, np.uint64), sets)
    assert changed[numbers(sets) != before].all() and np.mean(numbers(sets) != before) > 0.1
    assert fits(sets, weights)


@pytest.mark.parametrize("at_least_one", [False, True])
def test_drawn_sets_have_the_distribution(at_least_one):
    table, weights = setting([])
    weights[0] *= not at_least_one
    sets = np.full((SHOTS, len(EVENTS)), -1, np.int32)
    draw_sets(hazards(table.rates, STRENGTH), at_least_one, np.zeros(1, np.uint64), sets)
    assert fits(sets, weights / weights.sum())
