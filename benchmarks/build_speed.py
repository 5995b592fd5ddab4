"""Time whole DEM builds against stim's, in one run.

    python benchmarks/build_speed.py [--distances 11 17 25] [--stim-file path/to/bb144_z.stim]

Each time is the best CPU time of a few repeats. stim gets the flattened circuit with depolarizing noise.
"""

import argparse
import itertools
import time
import warnings

import numpy as np
import stim

import pygsti_dem
from pygsti_dem.library import surface_code, surface_code_noise

TABLE = surface_code_noise(0.001, coherence=1)


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def depolarized(distance, rounds):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=rounds, after_clifford_depolarization=1e-3
    )


def dense_noise():
    """All 240 two-qubit terms and all 12 one-qubit terms, completely positive."""
    rng = np.random.default_rng(0)

    def generator(width):
        paulis = ["".join(p) for p in itertools.product("IXYZ", repeat=width)][1:]
        root = rng.normal(size=(len(paulis), len(paulis), 2)) @ [1, 1j]
        block = root @ root.conj().T * 5e-4 / np.sum(abs(root) ** 2)
        terms = {f"H({p})": rng.normal() * 5e-3 for p in paulis}
        terms |= {f"S({p})": block[i, i].real for i, p in enumerate(paulis)}
        for (i, p), (j, q) in itertools.combinations(enumerate(paulis), 2):
            terms |= {f"C({p},{q})": block[i, j].real, f"A({p},{q})": block[i, j].imag}
        return terms

    return pygsti_dem.NoiseModel({"CX": generator(2), "H": generator(1)})


def gates(circuit):
    """Each H and CX on its own, with a jittered copy of the table's rates; other lines as they are."""
    rng = np.random.default_rng(0)
    for line in str(circuit).splitlines():
        name, *targets = line.split()
        if name not in TABLE:
            yield line, None
            continue
        for group in np.reshape(targets, (-1, TABLE[name].num_qubits)):
            rates = TABLE[name].rates * rng.uniform(0.5, 1.5, len(TABLE[name]))
            yield f"{name} {' '.join(group)}", dict(zip(TABLE[name], rates.tolist(), strict=True))


def tagged(circuit):
    lines = []
    for line, terms in gates(circuit):
        lines.append(line)
        if terms:
            targets = line.split()[1:]
            lines.append(
                f"{'I' * len(targets)}_ERROR[{pygsti_dem.ErrorGenerator(terms).to_tag()}] {' '.join(targets)}"
            )
    return stim.Circuit("\n".join(lines))


def report(work, ours, theirs):
    print(f"| {work} | {ours:.3f} | {theirs:.3f} | {ours / theirs:.2f} |", flush=True)


def compare_surface_code(distance):
    circuit, folded = surface_code(distance).flattened(), depolarized(distance, distance)
    flat, dense, inline = folded.flattened(), dense_noise(), tagged(circuit)
    local = pygsti_dem.NoiseModel({line: terms for line, terms in gates(circuit) if terms})
    plain = seconds(flat.detector_error_model)
    split = seconds(lambda: flat.detector_error_model(decompose_errors=True))
    ours = seconds(lambda: pygsti_dem.to_dem(circuit, TABLE))
    report(f"d={distance}, the paper's table at h=1", ours, plain)
    report("... decomposed", seconds(lambda: pygsti_dem.to_dem(circuit, TABLE, decompose_errors=True)), split)
    report("... all 240 two-qubit terms", seconds(lambda: pygsti_dem.to_dem(circuit, dense)), plain)
    report("... an entry for each qubit and pair", seconds(lambda: pygsti_dem.to_dem(circuit, local)), plain)
    report("... a different tag on every gate", seconds(lambda: pygsti_dem.to_dem(inline)), plain)
    report("... against stim with loop folding", ours, seconds(folded.detector_error_model))
    for name, noise in (("the table", TABLE), ("240 terms", dense)):
        compare_with_plain_build(name, circuit, noise)


def compare_with_plain_build(name, circuit, noise):
    compiled, rescaled = pygsti_dem.compile_circuit(circuit, noise), noise.scaled(1.1)
    fresh = seconds(lambda: pygsti_dem.to_events(circuit, rescaled))
    report(
        f"... new rates, {name} (peer: a fresh `to_events`)",
        seconds(lambda: compiled.to_events(rescaled)),
        fresh,
    )
    decayed = seconds(lambda: pygsti_dem.to_dem(circuit, noise, sign_decay=True))
    report(
        f"... `sign_decay`, {name} (peer: a plain build)",
        decayed,
        seconds(lambda: pygsti_dem.to_dem(circuit, noise)),
    )


def compare_long_memory():
    short, long = (surface_code(7, rounds).flattened() for rounds in (100, 1000))
    for options in ({}, {"sign_decay": True}):
        times = [seconds(lambda c=c, o=options: pygsti_dem.to_dem(c, TABLE, **o)) for c in (long, short)]
        report(f"d=7, 1,000 rounds{', `sign_decay`' * bool(options)} (peer: 100 rounds)", *times)
    folded = seconds(depolarized(7, 1000).detector_error_model)
    report(
        "d=7, 1,000 rounds, against stim with loop folding",
        seconds(lambda: pygsti_dem.to_dem(long, TABLE)),
        folded,
    )


def compare_file(path):
    circuit = stim.Circuit.from_file(path).flattened()
    noise = pygsti_dem.NoiseModel({"CZ": {"H(ZZ)": 0.01, "H(ZI)": 0.005, "H(IZ)": 0.005}})
    ours = seconds(lambda: pygsti_dem.to_dem(circuit, noise))
    report(
        f"{path.rpartition('/')[2]} with coherent CZ noise added", ours, seconds(circuit.detector_error_model)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--distances", type=int, nargs="*", default=[11, 17, 25])
    parser.add_argument("--stim-file", help="a noisy circuit in CZ gates to add coherent noise to")
    args = parser.parse_args()
    warnings.simplefilter("ignore", pygsti_dem.DemWarning)
    for options in ({"decompose_errors": True}, {"sign_decay": True}):
        pygsti_dem.to_dem(surface_code(3), TABLE, **options)  # Loads the kernels.
    print("| Work | Ours (s) | Peer (s) | Ratio |\n|---|---|---|---|")
    for distance in args.distances:
        compare_surface_code(distance)
    if args.stim_file:
        compare_file(args.stim_file)
    compare_long_memory()


if __name__ == "__main__":
    main()
