"""Making PyMatching choose well between edges that differ only in their observables."""

import collections

import stim


def likeliest_edges_first(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Of parallel edges PyMatching keeps the first one's observables, so lead with the likeliest.

    The leading copies have a probability too small to change any weight.
    """
    weights: dict[frozenset[str], collections.Counter] = collections.defaultdict(collections.Counter)
    for line in str(dem.flattened().without_tags()).splitlines():
        if line.startswith("error("):
            probability, _, targets = line.removeprefix("error(").partition(")")
            for part in map(str.split, targets.split("^")):
                detectors = frozenset(target for target in part if target[0] == "D")
                weights[detectors][" ".join(sorted(part))] += float(probability)
    leading = [
        f"error(1e-30) {edges.most_common(1)[0][0]}"
        for detectors, edges in weights.items()
        if len(edges) > 1 and len(detectors) in (1, 2)
    ]
    return stim.DetectorErrorModel("\n".join(leading)) + dem if leading else dem
