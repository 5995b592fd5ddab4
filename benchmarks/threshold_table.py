"""Surface-code logical error rates and thresholds under the paper's noise, beside independent values.

Run: python benchmarks/threshold_table.py [--shots N] [--workers N] [--out results.csv] [--plot picture.png]
"""

import argparse
import math
import warnings

import matplotlib.pyplot as plt
import pandas as pd

from pygsti_dem import AccuracyWarning
from pygsti_dem.analysis import fit_threshold, sweep
from pygsti_dem.library import surface_code, surface_code_noise

DISTANCES = [3, 5, 7]
INFIDELITIES = [0.004, 0.006, 0.008, 0.010, 0.012, 0.014, 0.016]

# Z memory at each distance, by coherence and CNOT infidelity, from a separate leading-order calculation.
REFERENCE_SHOTS = 30_000
REFERENCE = {
    (0, 0.006): (0.0045, 0.0025, 0.0013),
    (0, 0.010): (0.010, 0.012, 0.0085),
    (0, 0.014): (0.021, 0.028, 0.030),
    (1, 0.006): (0.0062, 0.0060, 0.0043),
    (1, 0.010): (0.017, 0.027, 0.034),
    (1, 0.014): (0.029, 0.067, 0.099),
}


def compare(table: pd.DataFrame) -> None:
    print("| h | CNOT infidelity | " + " | ".join(f"d = {d}" for d in DISTANCES) + " |\n" + "|---" * 5 + "|")
    rows, pulls = table.set_index(["coherence", "infidelity", "distance"]), []
    for (coherence, infidelity), references in REFERENCE.items():
        cells = []
        for distance, reference in zip(DISTANCES, references, strict=True):
            row = rows.loc[coherence, infidelity, distance]
            variance = row.rate * (1 - row.rate) * (1 / row.shots + 1 / REFERENCE_SHOTS)
            pulls.append((row.rate - reference) / math.sqrt(variance) if variance else math.nan)
            cells.append(f"{row.rate:#.3g} ({reference:#.2g})")
        print(f"| {coherence} | {infidelity:.3f} | {' | '.join(cells)} |")
    chi_squared, worst = sum(pull**2 for pull in pulls), max(map(abs, pulls))
    print(f"\nchi-squared {chi_squared:.1f} for {len(pulls)} values; the largest gap is {worst:.1f} sigma")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=float, default=100_000)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", help="a CSV file to resume from")
    parser.add_argument("--plot")
    args = parser.parse_args()
    # At h = 1 some events pass the limit for this warning. The reference is leading-order too.
    warnings.simplefilter("ignore", AccuracyWarning)
    over = {"coherence": [0, 1], "distance": DISTANCES, "infidelity": INFIDELITIES}
    options = {"max_shots": args.shots, "workers": args.workers, "resume": args.out, "seed": 0}
    table = sweep(surface_code, surface_code_noise, over=over, **options)
    compare(table)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for ax, (coherence, family) in zip(axes, table.groupby("coherence"), strict=True):
        fit = fit_threshold(family)
        crossings = ", ".join(f"{pair}: {value:.4f}" for pair, value in fit.crossings.items())
        print(
            f"h = {coherence}: threshold {fit}, chi2/dof {fit.reduced_chi_squared:.1f}, crossings {crossings}"
        )
        fit.plot(ax).set_title(f"h = {coherence}")
    if args.plot:
        figure.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
