"""Peak memory and start-up time, each from a fresh process, beside a peer's.

python benchmarks/footprint.py [--skip-largest]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile

PRELUDE = """
import resource, time, warnings
warnings.simplefilter("ignore")
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
"""
OURS = """
import pygsti_dem
from pygsti_dem.library import surface_code, surface_code_noise
noise = surface_code_noise(0.001, coherence=1)
pygsti_dem.to_dem(surface_code(3), noise)
circuit = surface_code({distance}, {rounds}).flattened()
before, start = peak(), time.process_time()
pygsti_dem.to_dem(circuit, noise)
print(peak(), peak() - before, time.process_time() - start)
"""
STIM = """
import stim
task = "surface_code:rotated_memory_z"
circuit = stim.Circuit.generated(task, distance={distance}, rounds={rounds}, after_clifford_depolarization=1e-3)
circuit = circuit.flattened()
before, start = peak(), time.process_time()
circuit.detector_error_model()
print(peak(), peak() - before, time.process_time() - start)
"""
START_UP = """
start = time.perf_counter()
import pygsti
imported = time.perf_counter()
import pygsti_dem
from pygsti_dem.library import surface_code, surface_code_noise
pygsti_dem.to_dem(surface_code(3), surface_code_noise(0.001, coherence=1), decompose_errors=True)
print(time.perf_counter() - imported, imported - start)
"""


def measure(script, **environment):
    command = [sys.executable, "-c", PRELUDE + script]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    return [float(word) for word in result.stdout.split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip-largest", action="store_true", help="leave out d=51")
    sizes = [(7, 100), (7, 1000), (25, 25)] + ([] if parser.parse_args().skip_largest else [(51, 51)])
    print("| Process | Ours (s) | `import pygsti` (s) | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as cache:
        for name, repeats in (("First, which compiles", 1), ("Later, median of 7", 7)):
            runs = [measure(START_UP, NUMBA_CACHE_DIR=cache) for _ in range(repeats)]
            ours, peer = map(statistics.median, zip(*runs, strict=True))
            print(f"| {name} | {ours:.2f} | {peer:.2f} | {ours / peer:.2f} |", flush=True)
        for option in ("sign_decay=True", "order=2"):
            ours, peer = measure(START_UP.replace("decompose_errors=True", option), NUMBA_CACHE_DIR=cache)
            print(
                f"| Then the first with `{option}` | {ours:.2f} | {peer:.2f} | {ours / peer:.2f} |",
                flush=True,
            )
    print(
        "\n| Distance, rounds | Peak (MB) | Of which the build | stim's build | Ratio | Ours (s) | stim (s) |"
    )
    print("|---|---|---|---|---|---|---|")
    for distance, rounds in sizes:
        ours, peer = (measure(script.format(distance=distance, rounds=rounds)) for script in (OURS, STIM))
        memory = f"{ours[0]:.0f} | {ours[1]:.0f} | {peer[1]:.0f} | {ours[1] / peer[1]:.1f}"
        print(f"| {distance}, {rounds} | {memory} | {ours[2]:.2f} | {peer[2]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
