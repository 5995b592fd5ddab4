import functools
import itertools
import operator

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem import compile_circuit, to_events
from pygsti_dem.engine.hashing import random_words
from pygsti_dem.engine.second_order import limits, planning, rates, repeats, zero_sums
from pygsti_dem.engine.second_order.cumulants import cluster_contributions
from pygsti_dem.engine.second_order.paulis import Labels, group_paulis
from pygsti_dem.library import random_coherent_noise, random_cptp_noise, surface_code

from .support import largest_difference, random_circuit, traced


def grouped(circuit, noise=None):
    trace, values = traced(circuit, noise)
    terms = rates._nonzero_terms(trace, values)
    return trace, *group_paulis(trace, terms, values[terms.parameter])


def labels_of(numbers, zero_interferes):
    """Bits 0 and 1 of a number stand for reference qubits, and the rest for resets 20 apart."""
    bits = np.array([0, *numbers])[:, None] >> np.arange(8) & 1
    hashes = np.bitwise_xor.reduce(bits.astype(np.uint64)[:, :, None] * random_words(8, stream=0), axis=1)
    spread = np.zeros((len(bits), 128), np.uint8)
    spread[:, 23::20] = bits[:, 2:]
    vectors = np.packbits(spread, axis=1, bitorder="little").view(np.int64)
    interferes = np.array([zero_interferes] + [True] * len(numbers))
    return Labels(hashes, None, vectors, None, None, interferes)


@given(st.lists(st.integers(1, 255), unique=True, max_size=22), st.booleans(), st.sampled_from([1e-9, 1e9]))
def test_the_search_finds_each_zero_sum_once(numbers, zero_interferes, lookups_per_pair):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(zero_sums, "_LOOKUPS_PER_PAIR", lookups_per_pair)
        patch.setattr(zero_sums, "_TRIES_PER_BATCH", 7)
        found = [
            row for batch in zero_sums.zero_sum_clusters(labels_of(numbers, zero_interferes)) for row in batch
        ]
    values = [0, *numbers]
    candidates = itertools.chain(
        itertools.combinations(range(1, len(values)), 3),
        itertools.combinations(range(0 if zero_interferes else 1, len(values)), 4),
    )
    expected = [c for c in candidates if functools.reduce(operator.xor, [values[i] for i in c]) == 0]
    assert sorted(tuple(sorted(row[row >= 0])) for row in found) == sorted(expected)


def test_pairs_of_labels_that_are_not_visited_contribute_nothing():
    trace, paulis, labels = grouped(surface_code(3, 2), random_cptp_noise(1e-3, seed=1))
    visited = {tuple(row) for batch in repeats.repeating_clusters(paulis, labels) for row in batch.tolist()}
    every = {(a, a, b, b) for a in range(1, len(labels.rates)) for b in range(a + 1)}
    skipped = np.array(sorted(every - visited), np.int32)
    assert len(skipped) > len(every) / 2
    assert len(cluster_contributions(paulis, labels, trace.slot_events.hashes, skipped, 0.0).values) == 0


def contributions_and_bounds(circuit, noise=None):
    trace, paulis, labels = grouped(circuit, noise)
    clusters = np.concatenate([batch for batch, _ in planning.plan_clusters(paulis, labels, 0.0)])
    added = [cluster_contributions(paulis, labels, trace.slot_events.hashes, c[None], 0.0) for c in clusters]
    bounds = [labels.sizes[cluster[cluster >= 0]].prod() for cluster in clusters]
    return np.array([np.abs(item.values).sum() for item in added]), np.array(bounds)


@pytest.mark.parametrize("sectors", ["H", "SCA", "HSCA"])
def test_label_sizes_bound_each_cluster(sectors):
    contributions, bounds = contributions_and_bounds(random_circuit(2, 0.01, sectors))
    assert contributions.any() and (contributions <= bounds).all()


def test_the_bound_is_nearly_reached_by_three_rotations():
    errors = "\n".join(f"II_ERROR[H({pauli})=0.01] 0 1" for pauli in ("XI", "IX", "XY"))
    circuit = stim.Circuit(errors + "\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]")
    contributions, bounds = contributions_and_bounds(circuit)
    assert max(contributions / bounds) == pytest.approx(6 / 8)  # Two of the eight splits flip nothing.


def test_truncation_skips_only_clusters_below_it():
    circuit, noise, truncation = surface_code(3, 2), random_coherent_noise(1e-3, seed=3), 1e-7
    sizes, _ = contributions_and_bounds(circuit, noise)
    full, cut = (
        to_events(circuit, noise, order=2, resum=False, truncation=t).to_dict() for t in (0, truncation)
    )
    lost = sum(abs(full.get(event, 0) - cut.get(event, 0)) for event in full.keys() | cut.keys())
    assert 0 < lost <= sizes[sizes < truncation].sum()
    assert len(cut) < len(full)
    planned = planning.plan_clusters(*grouped(circuit, noise)[1:], truncation)
    assert sum(len(batch) for batch, _ in planned) < len(sizes)


def test_a_huge_truncation_leaves_leading_order():
    circuit = random_circuit(0, 0.01)
    cut = to_events(circuit, order=2, resum=False, truncation=1e9).to_dict()
    assert cut == pytest.approx(to_events(circuit, resum=False).to_dict(), rel=1e-13)


def test_independent_copies_add_no_joint_events():
    """The copies also take the resets and labels past one machine word."""
    single, copies = random_circuit(3, 0.01, "HSCAI"), 12
    alone = to_events(single, order=2).to_dict()
    count = single.num_detectors + 1
    as_detector = stim.Circuit(str(single).replace("OBSERVABLE_INCLUDE(0)", "DETECTOR") + "\nR 0 1 2 3")
    expected = {
        tuple(bit + count * k for bit in event): p for k in range(copies) for event, p in alone.items()
    }
    assert to_events(as_detector * copies, order=2).to_dict() == pytest.approx(expected, rel=1e-9, abs=1e-17)


def test_results_do_not_depend_on_batches(monkeypatch):
    circuit, noise = surface_code(3, 2), random_cptp_noise(1e-3, seed=2)
    whole = to_events(circuit, noise, order=2).to_dict()
    assert list(whole.items()) == list(to_events(circuit, noise, order=2).to_dict().items())
    monkeypatch.setattr(planning, "_VISITS_PER_BATCH", 500)
    monkeypatch.setattr(repeats, "_PAIRS_PER_BATCH", 1000)
    monkeypatch.setattr(zero_sums, "_TRIES_PER_BATCH", 100)
    monkeypatch.setattr("pygsti_dem.engine.second_order.overlaps.CHUNK", 17)
    split = to_events(circuit, noise, order=2).to_dict()
    assert whole.keys() == split.keys()
    assert largest_difference(whole, split) < 1e-16


def test_a_compiled_circuit_takes_new_rates():
    circuit, noise = surface_code(3, 2), random_cptp_noise(1e-3, seed=2)
    compiled = compile_circuit(circuit, noise.scaled(0))
    assert len(compiled.to_events(order=2)) == 0
    assert compiled.to_events(noise, order=2).to_dict() == to_events(circuit, noise, order=2).to_dict()


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.startswith("MAX_")])
def test_each_limit_is_enforced(name, monkeypatch):
    monkeypatch.setattr(limits, name, 10)
    with pytest.raises(ValueError, match="past the limit of 10\\. .*order=1"):
        to_events(surface_code(3, 2), random_coherent_noise(1e-3, seed=0), order=2)


def test_a_large_code_is_refused():
    with pytest.raises(ValueError, match="With order=2 this circuit needs at least .* past the limit"):
        to_events(surface_code(21), random_coherent_noise(1e-3, seed=0), order=2)
