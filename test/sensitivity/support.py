import itertools

import numpy as np
import stim

import pygsti_dem
from pygsti_dem import NoiseModel
from pygsti_dem.noise.superoperators import pauli_names

SURFACE = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=2)
REPETITION = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)

# Two rounds of XX and ZZ checks on a Bell pair: small enough for density matrices, with both kinds of check.
_BELL_ROUND = "H 2 \n CX 2 0 2 1 \n H 2 \n TICK \n CX 0 3 1 3 \n TICK \n MR 2 3 \n TICK \n"
BELL = stim.Circuit(
    "R 0 1 2 3 \n H 0 \n CX 0 1 \n TICK \n"
    + _BELL_ROUND
    + "DETECTOR rec[-2] \n DETECTOR rec[-1] \n"
    + _BELL_ROUND
    + "DETECTOR rec[-2] rec[-4] \n DETECTOR rec[-1] rec[-3] \n M 0 1 \n OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]"
)


def random_terms(width, rng, sectors="HSCA"):
    """Every term of these sectors, with rates that make each contribute about 1e-4."""
    paulis = pauli_names(width)[1:]
    terms = {f"H({p})": rng.normal(0, 4e-3) for p in paulis} | {
        f"S({p})": rng.uniform(0, 1e-4) for p in paulis
    }
    for p, q in itertools.combinations(paulis, 2):
        terms |= {f"{sector}({p},{q})": rng.normal(0, 1e-5) for sector in "CA"}
    return {label: rate for label, rate in terms.items() if label[0] in sectors}


def random_noise(seed, widths, sectors="HSCA", **options):
    rng = np.random.default_rng(seed)
    return NoiseModel({key: random_terms(width, rng, sectors) for key, width in widths.items()}, **options)


def theta_of(analysis, noise):
    return np.array([noise[key][label] for key, label in analysis.parameters])


def noise_of(analysis, theta):
    entries = {}
    for (key, label), rate in zip(analysis.parameters, theta, strict=True):
        entries.setdefault(key, {})[label] = rate
    return entries


def polynomial(form, theta):
    return theta @ form.quadratic @ theta + form.linear @ theta + form.constant


def fresh_rates(circuit, noise, **options):
    return pygsti_dem.to_events(circuit, noise, resum=False, **options).to_dict()


def fresh_discard(circuit, noise):
    return sum(rate for bits, rate in fresh_rates(circuit, noise).items() if bits[0] < circuit.num_detectors)


def assert_matches_fresh_dem(analysis, theta, rates):
    """Compare every kind of form with sums over the events of a DEM."""
    count = analysis.num_detectors
    some, odd = set(range(0, count, 3)), {0, count - 1, count}
    cases = [(analysis.detector(i), lambda bits, i=i: i in bits) for i in range(count)]
    cases += [
        (analysis.observable(0), lambda bits: count in bits),
        (analysis.product({0, count - 1}, 0), lambda bits: len(odd.intersection(bits)) % 2),
        (analysis.discard(), lambda bits: bits[0] < count),
        (analysis.discard(some), lambda bits: not some.isdisjoint(bits)),
        (analysis.detection_rate(), lambda bits: sum(bit < count for bit in bits) / count),
    ]
    for event in list(rates)[:: len(rates) // 12 + 1]:
        form = analysis.event([b for b in event if b < count], [b - count for b in event if b >= count])
        cases.append((form, lambda bits, event=event: bits == event))
    expected = [sum(rate * weight(bits) for bits, rate in rates.items()) for _, weight in cases]
    np.testing.assert_allclose(
        [polynomial(form, theta) for form, _ in cases], expected, rtol=1e-10, atol=1e-17
    )
    np.testing.assert_allclose([form.value(theta) for form, _ in cases], expected, rtol=1e-10, atol=1e-17)
