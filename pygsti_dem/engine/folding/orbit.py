"""Applying a map many times over, in jumps, where its state changes slowly."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

MAX_STEPS = 30_000
_USUAL_STALLS, _USUAL_REFUSALS = 30, 12
_LONG_STREAK = 50  # After so many jumps kept in a row, earlier refusals say nothing of a spiral.
_TOLERANCE = 5e-5  # Of one jump, relative to each value.
_FLOOR = 1e-3  # A value below this share of the largest of its kind is measured against that share.


class Restless(Exception):
    """The state does not settle enough for jumps."""


class Orbit:
    """`state` after `age` steps. `kinds` splits it into values of like size.

    A jump extends each value's last change as a geometric series. A few true steps follow it, and it is kept
    only if their change is the one foreseen. With `is_exact` there are no jumps. A value below its `floor` is
    measured against that.
    """

    def __init__(
        self,
        step: Callable[[NDArray], NDArray],
        state: NDArray,
        kinds: Sequence[slice],
        *,
        is_exact: bool,
        floor: NDArray | float = 0,
    ) -> None:
        self._step, self._kinds, self._is_exact = step, kinds, is_exact
        self.state, self.age = state, 0
        self._change, self._log_ratio, self._floor = np.zeros((3, len(state)))
        self._floor += floor
        self._jump, self._refusals, self._stalls, self._steps = 2.0, 0, 0, 0
        self._streak = self._forgiven = 0

    def advance(self, age: int) -> NDArray:
        while self.age < age:
            # Refusals, or many jumps that grow no longer, mean that some fast value needs longer to settle.
            settling = 2 + (self._refusals + max(self._stalls - _USUAL_STALLS, 0)) ** 2 // 16
            jump = min(int(self._jump), age - self.age - settling)
            if self._is_exact:
                self.state, self.age = self._step(self.state), self.age + 1
            elif jump < 2 or self.age < 4:
                self._walk(min(settling, age - self.age))
                self._jump = max(self._jump, float(settling))
            elif not self._try(jump, settling) and self._refusals - self._forgiven > _USUAL_REFUSALS:
                self._walk(
                    min(self._steps // 3, age - self.age)
                )  # Values that spiral in have to be waited for.
        return self.state

    def _walk(self, count: int) -> None:
        state, change, previous = self._stepped(self.state, count)
        self._accept(state, change, _log_ratio(change, previous), count)

    def _try(self, jump: int, settling: int) -> bool:
        log_ratio = np.minimum(self._log_ratio, 1 / jump)
        is_level = log_ratio == 0
        series = (
            np.exp(log_ratio) * np.expm1(float(jump) * log_ratio) / np.where(is_level, 1, np.expm1(log_ratio))
        )
        landing = self.state + self._change * np.where(is_level, float(jump), series)
        state, change, previous = self._stepped(landing, settling)
        foreseen = self._change * np.exp(float(jump + settling) * log_ratio)
        misses = np.abs(change - foreseen) / np.maximum(np.abs(state), self._floor + 1e-300)
        error = misses.max(initial=0) * jump / 2 / _TOLERANCE
        growth = min(max(0.8 / max(error, 1e-9) ** (1 / 3), 0.25), 32) if np.isfinite(error) else 0.25
        if error <= 1:
            # A change that was not foreseen is left over from the jump, which then says nothing of its pace.
            is_foreseen = np.abs(change - foreseen) < np.abs(change) / 2
            paces = _log_ratio(change, self._change) / float(jump + settling), _log_ratio(change, previous)
            self._accept(state, change, np.where(is_foreseen, *paces), jump + settling)
            self._stalls += growth < 1.5 and 100 * jump < self.age
            self._jump = max(jump * growth, self._jump if growth >= 1 else 0)
        else:
            self._jump, self._refusals = jump * growth, self._refusals + 1
        self._streak = self._streak + 1 if error <= 1 else 0
        if self._streak >= _LONG_STREAK:
            self._forgiven = self._refusals
        return bool(error <= 1)

    def _stepped(self, state: NDArray, count: int) -> tuple[NDArray, NDArray, NDArray]:
        """The state after so many steps, and its changes in the last step and the one before."""
        self._steps += count
        if self._steps > MAX_STEPS:
            raise Restless
        change = self._change
        for _ in range(count):
            before, state = state, self._step(state)
            previous, change = change, state - before
        is_real = np.abs(change) > 1e-14 * np.maximum(np.abs(state), self._floor)
        return state, np.where(is_real, change, 0), previous

    def _accept(self, state: NDArray, change: NDArray, log_ratio: NDArray, count: int) -> None:
        self.state, self._change, self._log_ratio, self.age = state, change, log_ratio, self.age + count
        for kind in self._kinds:
            self._floor[kind] = np.maximum(self._floor[kind], _FLOOR * np.abs(state[kind]).max(initial=0))


def _log_ratio(later: NDArray, earlier: NDArray) -> NDArray:
    """A change that turns round is taken to stop."""
    ratio = np.divide(later, earlier, out=np.ones(len(later)), where=earlier != 0)
    return np.log(np.maximum(ratio, 1e-20))
