import itertools
import math

import numpy as np
import stim

from pygsti_dem import EventModel


def repetition_dem(distance, p):
    """Independent flips of the bits of a repetition code, read once without error."""
    lines = [f"error({p}) D0 L0", *(f"error({p}) D{i - 1} D{i}" for i in range(1, distance - 1))]
    return stim.DetectorErrorModel("\n".join([*lines, f"error({p}) D{distance - 2}"]))


def majority_fails(distance, p):
    counts = range(distance // 2 + 1, distance + 1)
    return sum(math.comb(distance, k) * p**k * (1 - p) ** (distance - k) for k in counts)


def every_subset(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


def agrees(table, truth, row=0):
    """Within twice the 95% interval, which a sound estimate leaves about once in a thousand runs."""
    found = table.iloc[row]
    return abs(math.log(found.rate / truth)) <= 2 * math.log(found.rate_high / found.rate)


def undetected_rate(dem, floor):
    """The rate with every detector postselected, by summing odds one event at a time.

    A partial history is dropped if its odds, times 0.05 for each detection, are below `floor`. That should be
    under a ten-thousandth of the rate, for an answer that is less than 1% low.
    """
    shift, events = dem.num_detectors, EventModel.from_stim(dem).to_dict()
    odds, detectors = {0: 1.0}, (1 << dem.num_detectors) - 1
    for first, group in itertools.groupby(sorted(events), key=lambda bits: min(bits[0], shift)):
        odds = {history: value for history, value in odds.items() if not history & (1 << first) - 1}
        for bits in group:
            flips, factor = sum(1 << bit for bit in bits), events[bits] / (1 - events[bits])
            for history, value in [(history ^ flips, value * factor) for history, value in odds.items()]:
                if value * 0.05 ** (history & detectors).bit_count() > floor:
                    odds[history] = odds.get(history, 0) + value
    failing = sum(value for history, value in odds.items() if history and not history & detectors)
    return failing / (odds[0] + failing)
