"""Independent faults that stand in for a circuit's noise, until a weight restores their interference.

A cause is a Pauli of a flip, a Pauli of a Kraus operator other than the first, or a factor of a label. Each
arrives as a Poisson process, and two arrivals of one cause or label cancel.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.sampling.local.shots import LABEL, MOVE, NO_SLOT
from pygsti_dem.sampling.local.walk import NO_OPERATOR
from pygsti_dem.sampling.moves import FIRST_MEMBER, MoveList, interfering_slots
from pygsti_dem.sampling.recipes import FLIP
from pygsti_dem.sampling.states import POWERS_OF_I

LARGEST_CHANCE = 0.45
_NEGLIGIBLE = 1e-24
# Other faults change the signs of factors that would cancel. So such a label gets this share of what it
# could reach, as long as those shares add up to few faults in a shot.
_ECHO_SHARE, _ECHO_FAULTS = 0.1, 0.3


class Causes(NamedTuple):
    jumps: NDArray  # A row of `Shot.jumps` for each.
    rates: NDArray
    log_ratios: NDArray  # For a flip: the logarithm of its true odds over those here.
    label_odds: NDArray
    log_quiet: float  # The logarithm of the true chance of no flip, over the chance here of no cause.


class SlotLabelling(NamedTuple):
    label_of: NDArray
    phases: NDArray
    drawn: NDArray  # By slot: a number that tells apart the sets of drawn signs on which it depends.


def list_causes(moves: MoveList, slots: SlotLabelling) -> Causes:
    single, chances, stays, log_stay = _incoherent(moves)
    coherent, shares, label_rates = _coherent(moves, slots)
    single_rates = _rates(chances)
    log_ratios = np.where(stays > 0, np.log(chances / np.abs(stays) / np.tanh(single_rates)), 0)
    jumps = np.concatenate([single, coherent]).astype(np.int32)
    label_odds = np.tanh(label_rates)
    return Causes(
        jumps,
        np.append(single_rates, shares * label_rates[coherent[:, LABEL]]),
        np.pad(log_ratios, (0, len(coherent))),
        label_odds,
        float(log_stay + np.log1p(np.tanh(single_rates)).sum() + np.log1p(label_odds).sum()),
    )


def _rates(chances: NDArray) -> NDArray:
    return -np.log1p(-2 * np.minimum(chances, LARGEST_CHANCE)) / 2


def _incoherent(moves: MoveList) -> tuple[NDArray, NDArray, NDArray, float]:
    """Their jumps and chances, the chance that a flip's move takes no Pauli (or -1), and the sum of its logs."""
    parts, log_stay = [(np.zeros((0, 5), int), np.zeros(0), np.zeros(0))], 0.0
    by_kind = np.argsort(moves.kind_of, kind="stable")
    bounds = np.searchsorted(moves.kind_of[by_kind], np.arange(len(moves.kinds) + 1))
    for row, (kind, _, count, first, length) in enumerate(moves.kinds.tolist()):
        own, values = by_kind[bounds[row] : bounds[row + 1]], moves.values[first : first + length]
        if kind == FLIP:
            chances, stay = np.append(0, values.real)[None], max(1 - values.real.sum(), 1e-12)
            log_stay += len(own) * np.log(stay)
        else:
            chances, stay = np.abs(values.reshape(-1, count + 1)[count + 2 :]) ** 2, -1
        operator, branch = (np.tile(part, len(own)) for part in np.nonzero(chances > _NEGLIGIBLE))
        move = np.repeat(own, np.count_nonzero(chances > _NEGLIGIBLE))
        slot = np.where(
            branch, moves.base[move] + moves.members[moves.kinds[row, FIRST_MEMBER] + branch - 1], NO_SLOT
        )
        jumps = np.column_stack(
            [move, slot, 0 * move, operator + (NO_OPERATOR if kind == FLIP else 1), branch]
        )
        parts.append((jumps, chances[operator, branch], np.full(len(move), stay)))
    jumps, chances, stays = map(np.concatenate, zip(*parts, strict=True))
    return jumps, chances, stays, log_stay


def _coherent(moves: MoveList, slots: SlotLabelling) -> tuple[NDArray, NDArray, NDArray]:
    """The jump of each factor and its share of its label, and the rate of each label."""
    move, slot, coefficient = interfering_slots(moves)
    kept = np.flatnonzero((slots.label_of[slot] > 0) & (np.abs(coefficient) ** 2 > _NEGLIGIBLE))
    kept = kept[np.argsort(slots.label_of[slot[kept]], kind="stable")]
    move, slot, angle = move[kept], slot[kept], np.arctan(np.abs(coefficient[kept]))
    label, count = slots.label_of[slot], slots.label_of.max(initial=0) + 1
    terms = angle * np.exp(1j * np.angle(coefficient[kept])) * POWERS_OF_I[slots.phases[slot] & 3]
    # Factors with different drawn signs add as probabilities, on average.
    groups, group = np.unique(np.column_stack([label, slots.drawn[slot]]), axis=0, return_inverse=True)
    sums = np.bincount(group.ravel(), terms.real) ** 2 + np.bincount(group.ravel(), terms.imag) ** 2
    powers, reach = np.bincount(groups[:, 0], sums, count), np.bincount(label, angle**2, count)
    running = np.cumsum(terms)
    np.maximum.at(reach, label, 4 * np.abs(running - (running - terms)[np.searchsorted(label, label)]) ** 2)
    echoes = np.maximum(_ECHO_SHARE * reach - powers, 0)
    chances = powers / (1 + powers / 3) + echoes * _ECHO_FAULTS / max(echoes.sum(), _ECHO_FAULTS)
    jumps = np.column_stack([move, slot, label, 0 * move, 0 * move])
    return jumps, angle / np.bincount(label, angle)[label], _rates(chances)


class CauseDrawer:
    """Draws the causes of a shot, given which events happened."""

    def __init__(self, causes: Causes, event_of: NDArray) -> None:
        # Here events count from 1, and 0 holds the causes that arrive freely.
        self.causes, self.order = causes, np.argsort(event_of, kind="stable")
        self.running = np.append(0, np.cumsum(causes.rates[self.order]))
        self.event_rates = np.bincount(event_of + 1, causes.rates, 1)
        self.start = np.searchsorted(event_of[self.order] + 1, np.arange(len(self.event_rates) + 1))
        # An event that did not happen may still have had causes, in pairs.
        self.pair_hazards = np.cumsum(np.logaddexp(self.event_rates[1:], -self.event_rates[1:]) - np.log(2))

    def draw(self, happened: list[NDArray], rng: np.random.Generator) -> BitSets:
        """For each set of events: its causes, in time order."""
        drawn = [self._draw(events + 1, rng) for events in happened]
        return BitSets(np.cumsum([0, *map(len, drawn)]), np.concatenate(drawn).astype(np.int32))

    def _draw(self, happened: NDArray, rng: np.random.Generator) -> NDArray:
        total = self.pair_hazards[-1] if len(self.pair_hazards) else 0.0
        paired = {*(np.searchsorted(self.pair_hazards, total * rng.random(rng.poisson(total))) + 1).tolist()}
        events = [0] * rng.poisson(self.event_rates[0])
        for least, chosen in ((1, happened.tolist()), (2, sorted(paired.difference(happened.tolist())))):
            for event in chosen:
                events += [event] * _arrivals(self.event_rates[event], least, rng.random())
        low, high = self.start[events], self.start[np.array(events, int) + 1]
        goals = self.running[low] + rng.random(len(low)) * (self.running[high] - self.running[low])
        causes = self.order[np.clip(np.searchsorted(self.running, goals, "right") - 1, low, high - 1)]
        labels = self.causes.jumps[causes, LABEL]
        _, first, counts = np.unique(np.where(labels, -labels, causes), return_index=True, return_counts=True)
        causes = causes[first[counts % 2 == 1]]
        return causes[np.argsort(self.causes.jumps[causes, MOVE], kind="stable")]


def _arrivals(rate: float, least: int, draw: float) -> int:
    """A Poisson count, given that it is odd (`least` is 1), or even and not 0 (`least` is 2)."""
    rate = min(rate, 500.0)
    count, term = least, rate**least / least
    left = draw * (math.sinh(rate) if least == 1 else 2 * math.sinh(rate / 2) ** 2)
    while left > term > 0:
        left, term, count = left - term, term * rate**2 / ((count + 1) * (count + 2)), count + 2
    return count
