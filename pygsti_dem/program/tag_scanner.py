"""Reading the rates of thousands of tags at once, several times faster than `float` can."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, kernel

_EQUALS, _SPACE, _END, _MINUS, _POINT, _ZERO, _E = b"= \n-.0e"
_MAX_SCALE = 200


class Scanned(NamedTuple):
    """Tag i has rates[start[i]:start[i + 1]]. Tags that differ only in their rates have equal `patterns`.

    The pattern is 0 where a rate is written in some unusual way, and the tag needs the full parser.
    """

    patterns: NDArray
    start: NDArray
    rates: NDArray


def scan_tags(tags: list[str]) -> Scanned:
    text = np.frombuffer("\n".join([*tags, ""]).encode(), np.uint8)
    scanned = Scanned(np.zeros(len(tags), np.int64), np.zeros(len(tags) + 1, np.int64), np.empty(len(text)))
    _scan(text, _negative_powers_of_ten(), scanned)
    return scanned._replace(rates=scanned.rates[: scanned.start[-1]])


@functools.cache
def _negative_powers_of_ten() -> NDArray:
    """Each power as the sum of two doubles."""
    powers = [Fraction(1, 10**scale) for scale in range(_MAX_SCALE + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers])


@helper
def _scaled(digits: int, power: NDArray) -> float:
    """digits * power, rounded once. Dekker's splitting recovers the round-off of the leading product."""
    a, b = float(digits), power[0]
    a_high, b_high = a * 134217729.0, b * 134217729.0
    a_high, b_high = a_high - (a_high - a), b_high - (b_high - b)
    a_low, b_low = a - a_high, b - b_high
    lost = a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low
    return a * b + (lost + a * power[1] + (digits - int(a)) * b)


@helper
def _read_rate(text: NDArray, at: int, powers: NDArray) -> tuple[float, int]:
    """The decimal number at this position, or NaN, and the position after it."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS
    digits = count = scale = points = exponent = 0
    while (0 <= text[at] - _ZERO <= 9 or text[at] == _POINT) and digits < 10**17:
        if text[at] == _POINT:
            points += 1
        else:
            digits, count, scale = 10 * digits + text[at] - _ZERO, count + 1, scale + points
        at += 1
    if text[at] == _E and text[at + 1] == _MINUS and 0 <= text[at + 2] - _ZERO <= 9:
        at += 2
        while 0 <= text[at] - _ZERO <= 9 and exponent <= _MAX_SCALE:
            exponent, at = 10 * exponent + text[at] - _ZERO, at + 1
    if count == 0 or points > 1 or scale + exponent > _MAX_SCALE or (text[at] != _SPACE and text[at] != _END):
        return np.nan, at
    return sign * _scaled(digits, powers[scale + exponent]), at


@kernel
def _scan(text: NDArray, powers: NDArray, scanned: Scanned) -> None:
    at = count = 0
    for tag in range(len(scanned.patterns)):
        pattern, is_usual = np.uint64(1), True
        while text[at] != _END:
            pattern = (pattern ^ np.uint64(text[at])) * np.uint64(0x9E3779B97F4A7C15)
            pattern ^= pattern >> np.uint64(29)
            at += 1
            if text[at - 1] == _EQUALS:
                scanned.rates[count], at = _read_rate(text, at, powers)
                is_usual = is_usual and not np.isnan(scanned.rates[count])
                count += 1
        scanned.patterns[tag], scanned.start[tag + 1] = np.int64(pattern) if is_usual else 0, count
        at += 1
