"""Accuracy, coverage and cost of `rare_error_rate`. All times are CPU seconds on one core.

Run from the repository's root, as `python -m benchmarks.rare_rates [PART ...]`. All parts take an hour.
"""

import math
import sys
import time
import warnings
from unittest import mock

import numpy as np
import stim

import pygsti_dem
from pygsti_dem import library
from pygsti_dem.sampling.weights import weigher
from test.rare.support import undetected_rate
from test.sampling.support import logical_case


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def report(name, table, seconds, truth=None):
    row = table.iloc[0]
    ratio = f", {row.rate / truth:.3f} of {truth:.3g}" if truth else ""
    doubt = "" if row.get("converged", True) else ", not converged"
    print(
        f"{name}: {row.rate:.3g} ({row.rate_low:.3g} to {row.rate_high:.3g}){ratio}, {seconds:.0f} s{doubt}",
        flush=True,
    )


def repetition(distance, p):
    """One round of a repetition code, and the chance that most of its bits flip."""
    options = {"distance": distance, "rounds": 1, "before_round_data_depolarization": 1.5 * p}
    counts = range(distance // 2 + 1, distance + 1)
    truth = sum(math.comb(distance, k) * p**k * (1 - p) ** (distance - k) for k in counts)
    return stim.Circuit.generated("repetition_code:memory", **options), truth


def paper_memory(distance, infidelity):
    return library.surface_code(distance), library.surface_code_noise(infidelity, coherence=1)


def cultivated(injection):
    return library.cultivation(injection), library.cultivation_noise(coherence=0.35)


def closed_form():
    for distance, p in ((15, 0.008), (31, 0.05)):
        circuit, truth = repetition(distance, p)
        report(
            f"repetition d={distance}",
            *timed(pygsti_dem.rare_error_rate, circuit, precision=0.05, seed=0),
            truth,
        )


def direct():
    task = paper_memory(5, 0.0003)
    sampled, seconds = timed(pygsti_dem.logical_error_rate, *task, max_shots=1e9, max_errors=100, seed=0)
    report(f"surface d=5, {sampled.shots[0]:.2g} plain shots", sampled, seconds)
    report("surface d=5", *timed(pygsti_dem.rare_error_rate, *task, precision=0.1, seed=0), sampled.rate[0])


def large():
    for distance, limits in ((11, {"precision": 0.2}), (15, {"precision": 0.3})):
        task = paper_memory(distance, 0.001)
        table, seconds = timed(pygsti_dem.rare_error_rate, *task, seed=0, **limits)
        report(f"surface d={distance}, {table.shots[0]:.2g} decoded", table, seconds)
        few, many = (timed(pygsti_dem.logical_error_rate, *task, max_shots=shots)[1] for shots in (1, 1e5))
        failures = (1.96 / math.log(table.rate_high[0] / table.rate[0])) ** 2
        plain = failures / table.rate[0] * (many - few) / 1e5
        print(f"  plain shots: {(many - few) * 10:.0f} us, {plain:.2g} s in all: gain {plain / seconds:.2g}")
        print(table.curve().iloc[:, -4:], table.budget().head(4), sep="\n", flush=True)


def postselection():
    options = {"distance": 5, "rounds": 5, "after_clifford_depolarization": 1e-3}
    for code, floor in (("surface_code:rotated_memory_z", 1e-19), ("color_code:memory_xyz", 1e-17)):
        dem = stim.Circuit.generated(code, **options).detector_error_model()
        found = timed(pygsti_dem.rare_error_rate, dem, postselect="all", precision=0.1, seed=0)
        report(f"postselected {code}", *found, undetected_rate(dem, floor))


def cultivation():
    """The exact rates are those of `exact_postselection`, from the cultivation notebook."""
    for injection, truth in (("unitary", 1.74e-5), ("surgery", 5.06e-5)):
        task = cultivated(injection)
        report(
            f"cultivation, {injection}", *timed(interfering, *task, postselect="all", precision=0.1), truth
        )


def interfering(*task, **options):
    return pygsti_dem.rare_error_rate(*task, sampler="circuit", **{"seed": 0} | options)


def clusters():
    """The weights of wide circuits, against exact shots, and against exact weights where both can be had."""
    for name in ("zz_d5", "iz_d5", "idle_z_d5", "generic_d3", "rep_d9"):
        circuit, priors, exact = logical_case(name)
        found = timed(interfering, circuit, priors=priors, precision=0.05)
        report(name, *found, exact["failures"] / exact["shots"])
    bits = stim.Circuit.generated("repetition_code:memory", distance=7, rounds=3)
    flips = {"CX": {"H(XI)": 0.004, "H(XX)": 0.004, "H(IX)": 0.004}}
    surface = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=8)
    phases = {"CX": {"H(ZI)": 0.01, "H(IZ)": 0.01, "H(ZZ)": 0.01}}
    cases = {
        "repetition d=7": ((bits, flips), None),
        "repetition d=7, postselected": ((bits, flips), "all"),
        "surface d=3, postselected": ((surface, phases), "all"),
        "cultivation, unitary": (cultivated("unitary"), "all"),
    }
    for name, (task, postselect) in cases.items():
        exact = interfering(*task, postselect=postselect, precision=0.1, cluster_size=12)
        with mock.patch.object(weigher, "plan_frontier", return_value=None):
            local = timed(interfering, *task, postselect=postselect, precision=0.1)
        report(f"{name}, by clusters", *local, exact.rate[0])


SHORTEST = {"postselect": "all", "precision": 1}
STEANE = """
    error({p}) D0 L0 \n error({p}) D1 L0 \n error({p}) D0 D1 L0 \n error({p}) D2
    error({p}) D0 D2 \n error({p}) D1 D2 \n error({p}) D0 D1 D2
"""


def coverage(runs=60):
    """The shortest runs that give an interval are the hardest on it."""
    circuit, truth = repetition(15, 0.008)
    steane = stim.DetectorErrorModel(STEANE.format(p=1e-4))
    cases = {
        "repetition d=15": ((circuit,), truth, {"max_shots": 1.2e5}),
        "postselected Steane code": ((steane,), 7 * (1e-4 / (1 - 1e-4)) ** 3, SHORTEST),
        "cultivation, unitary": (cultivated("unitary"), 1.74e-5, SHORTEST | {"sampler": "circuit"}),
    }
    for name, (task, truth, options) in cases.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pygsti_dem.AccuracyWarning)
            rows = [pygsti_dem.rare_error_rate(*task, seed=seed, **options).iloc[0] for seed in range(runs)]
        covered = np.array([row.rate_low < truth < row.rate_high for row in rows])
        trusted, ratios = (
            np.array([row.converged for row in rows]),
            np.array([row.rate / truth for row in rows]),
        )
        print(
            f"{name}: {covered.sum()} of {runs} cover, {covered[trusted].sum()} of {trusted.sum()} converged; "
            f"mean ratio {ratios.mean():.3f} +/- {ratios.std() / runs**0.5:.3f}, spread {ratios.std():.2f}",
            flush=True,
        )


PARTS = [closed_form, direct, large, postselection, cultivation, clusters, coverage]

if __name__ == "__main__":
    warnings.simplefilter("ignore", pygsti_dem.DemNotice)
    pygsti_dem.rare_error_rate(repetition(3, 0.1)[0], max_shots=1e4)  # Compiling is not timed.
    by_name = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
