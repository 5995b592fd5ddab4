"""The generator of each noise site of a program, with Pauli channels turned into S terms."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from pygsti_dem.expansion.generators import independent_masks
from pygsti_dem.program.program import Program
from pygsti_dem.program.shapes import SECTORS

MAX_CHANNEL_RANK = 10
_ROUND_OFF = 1e-14


class SiteTerm(NamedTuple):
    """In each of `paulis`, bit 2j is X on the site's j-th qubit and bit 2j + 1 is Z."""

    sector: str
    paulis: tuple[int, ...]
    rate: float


def site_terms(program: Program, site: int) -> list[SiteTerm]:
    """The H, S, C and A terms of a site whose rates are not zero."""
    _, shape, _, offset = program.sites[site]
    shapes, name = program.shapes, program.sources[program.site_sources[site]].name
    masks = [
        sum(
            1 << factor
            for factor in shapes.factors[shapes.factor_start[p] : shapes.factor_start[p + 1]].tolist()
        )
        for p in range(shapes.pauli_start[shape], shapes.pauli_start[shape + 1])
    ]
    rows = shapes.terms[shapes.term_start[shape] : shapes.term_start[shape + 1]].tolist()
    terms = [
        SiteTerm(SECTORS[sector], (masks[first], masks[second])[: 1 + (SECTORS[sector] in "CA")], rate)
        for (sector, first, second), rate in zip(
            rows, program.rates[offset : offset + len(rows)].tolist(), strict=True
        )
        if rate
    ]
    flips = [term for term in terms if term.sector == "P"]
    channels = [flips] if shapes.disjoint[shape] else [[flip] for flip in flips]
    logarithms = [term for channel in channels for term in _logarithm(channel, name)]
    return [term for term in terms if term.sector != "P"] + logarithms


def _logarithm(channel: list[SiteTerm], name: str) -> list[SiteTerm]:
    """The S terms that generate exactly this channel of disjoint Paulis. They span the group of those Paulis."""
    group = _group([term.paulis[0] for term in channel], name)
    probabilities = np.zeros(len(group))
    for term in channel:
        probabilities[group.index(term.paulis[0])] += term.rate
    characters = scipy.linalg.hadamard(len(group))
    losses = (1 - characters) @ probabilities
    if losses.max() >= 1:
        raise ValueError(
            f"The Pauli channel {name[:60]!r} flips some Pauli at least half of the time, so it has no error "
            "generator. Weaken it, or leave out bch_order, zassenhaus_order and taylor_order."
        )
    rates = characters @ np.log1p(-losses) / len(group)
    pairs = zip(group[1:], rates[1:].tolist(), strict=True)
    return [SiteTerm("S", (mask,), rate) for mask, rate in pairs if abs(rate) > _ROUND_OFF * abs(rates[0])]


def _group(masks: list[int], name: str) -> list[int]:
    """Every product of these Paulis, ordered so that positions combine by XOR as the Paulis do."""
    basis = independent_masks(masks)
    if len(basis) > MAX_CHANNEL_RANK:
        raise ValueError(
            f"The Pauli channel {name[:60]!r} has {len(basis)} independent Paulis, past the limit of "
            f"{MAX_CHANNEL_RANK} for finding its generator. Write it as independent errors."
        )
    group = [0]
    for mask in basis:
        group += [element ^ mask for element in group]
    return group
