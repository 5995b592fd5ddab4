"""`SensitivityForm`: one leading-order probability, as a function of every rate."""

import functools
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pygsti_dem.analysis.sensitivity import calibration, matrices, plots, tables
from pygsti_dem.analysis.sensitivity.parameters import Parameters, Selection
from pygsti_dem.analysis.sensitivity.rates import Rates, all_rates
from pygsti_dem.analysis.sensitivity.response import Weighted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SensitivityForm:
    """A leading-order probability, ``θ @ quadratic @ θ + linear @ θ + constant``. See `sensitivity`.

    θ has a rate for each of `Sensitivity.parameters`. Where a method takes a `selection` of H parameters,
    give a key (``"CX"`` covers ``"CX 3 4"`` too), a pair (key, label), or a list of those. The default is
    every H parameter that acts in the circuit.

    Attributes
    ----------
    name : str
        What this is the probability of.

    Examples
    --------
    >>> import stim
    >>> from pygsti_dem.analysis.sensitivity import sensitivity
    >>> circuit = stim.Circuit("X 0 0 0 \\n I 0 \\n M 0 \\n DETECTOR rec[-1]")
    >>> form = sensitivity(circuit, {"X": {"H(X)": 0.01}, "I": {"H(X)": 0.0}}).detector(0)
    >>> form.amplification().amplification.tolist()
    [3.0, 1.0]
    >>> form.minimize("I").noise["I"]["H(X)"]
    -0.03...
    """

    def __init__(self, _name: str, _form: Weighted, _parameters: Parameters) -> None:
        self.name, self._form, self._parameters = _name, _form, _parameters
        self._positions = np.arange(_parameters.count)

    @functools.cached_property
    def quadratic(self) -> NDArray:
        """M: symmetric, positive semidefinite, and zero outside H rates. The limit is 10,000 parameters."""
        return matrices.dense_block(self._form, self._positions)

    @functools.cached_property
    def sparse_quadratic(self) -> csr_array:
        """M as a sparse array, for models with many parameters."""
        return matrices.sparse_block(self._form, self._positions)

    @functools.cached_property
    def linear(self) -> NDArray:
        """v. At an H rate it is zero, unless that rate interferes with fixed H terms in the circuit."""
        return (self._form.linear + 2 * self._form.pull(self._background()))[self._positions]

    @property
    def constant(self) -> float:
        """The value at θ = 0, from fixed noise written in the circuit. Without such noise it is zero."""
        return self._form.value(self._background())

    def _background(self) -> NDArray:
        return all_rates(self._parameters, np.zeros(self._parameters.count))

    def value(self, rates: Rates = None) -> float:
        """The probability at the current rates, or at others in any form that `Sensitivity.rates` takes."""
        return self._form.value(all_rates(self._parameters, rates))

    def quadratic_table(self, selection: Selection | None = None) -> pd.DataFrame:
        """The block of M among H parameters, labelled by (key, label)."""
        positions = self._parameters.coherent(selection)
        index = self._parameters.index(positions)
        return pd.DataFrame(matrices.dense_block(self._form, positions), index, index, copy=False)

    def linear_table(self) -> pd.DataFrame:
        """The ``rate`` and the ``linear`` coefficient of each parameter that can have one."""
        positions = np.flatnonzero(~self._parameters.is_coherent[self._positions] | (self.linear != 0))
        columns = {"rate": self._parameters.rates[positions], "linear": self.linear[positions]}
        return pd.DataFrame(columns, self._parameters.index(positions))

    def amplification(self, selection: Selection | None = None) -> pd.DataFrame:
        """Compare each H(P) at rate θ, acting alone, with S(P) at rate θ² in the same places.

        ``coherent`` and ``stochastic`` are their probabilities divided by θ². ``amplification`` is the ratio:
        above 1 where rotations add up, below 1 where they echo away, and NaN where neither has any effect.
        """
        return tables.amplification(self._form, self._parameters, self._parameters.coherent(selection))

    def budget(self, by: str | Sequence[str] = ("key", "label"), *, rates: Rates = None) -> pd.DataFrame:
        """Divide the probability among its causes, largest first. The circuit's own noise has rows too.

        Parameters
        ----------
        by
            What a row is: any of "gate", "key", "sector" and "label". A gate gathers its per-location keys.
        rates
            Other rates than the current ones, as for `value`.

        Returns
        -------
        pandas.DataFrame
            ``alone`` is the probability if the row were the only noise, and ``interference`` is half of its
            cross terms with other rows. Their sum is ``contribution``, which adds up to `value` and is that
            ``share`` of it. ``saving`` is how far the probability falls if the row alone is set to zero.
        """
        return tables.budget(self._form, self._parameters, all_rates(self._parameters, rates), by)

    def directions(self, selection: Selection | None = None, *, count: int | None = None) -> pd.DataFrame:
        """The eigenvectors of M as columns, from the most harmful mixture of H terms to the least.

        A column's label is its ``harm``: H rates of ε times the column, alone, give a probability of harm * ε².
        With `count`, only that many are kept from each end.
        """
        if count is not None and (not isinstance(count, numbers.Integral) or count < 1):
            raise ValueError(
                f"count={count!r} keeps no directions. Give a whole number from 1, or None for all."
            )
        positions = self._parameters.coherent(selection)
        harms, vectors = matrices.extreme_eigenpairs(matrices.sparse_block(self._form, positions), count)
        return pd.DataFrame(
            vectors, self._parameters.index(positions), pd.Index(harms, name="harm"), copy=False
        )

    def minimize(
        self, free: Selection | None = None, *, fixed: calibration.Fixed = None
    ) -> calibration.Calibration:
        """The H rates that make this probability least. Of equally good ones, those nearest the current.

        Parameters
        ----------
        free
            A selection of the H parameters that may vary. The default is all.
        fixed
            Parameters that may not, even if `free` covers them: a selection, to keep their current rates,
            or new rates, like ``{("idle", "H(X)"): 0.01}`` or ``{"idle": {"H(X)": 0.01}}``.
        """
        return calibration.minimize(self._form, self._parameters, free, fixed)

    def plot_matrix(self, selection: Selection | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `quadratic_table` as a heat map, for up to 2,000 parameters."""
        plots.check_matrix_size(len(self._parameters.coherent(selection)))
        return plots.heat_map(self.quadratic_table(selection), self.name, ax)

    def plot_amplification(self, selection: Selection | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a bar for each H term beside one for its stochastic twin. Past 40 terms, only the largest."""
        return plots.twin_bars(self.amplification(selection), self.name, ax)

    def plot_budget(self, by: str | Sequence[str] = ("key", "label"), *, ax: "Axes | None" = None) -> "Axes":
        """Draw the 20 largest rows of `budget`, and the sum of the others."""
        return plots.budget_bars(self.budget(by), self.name, ax)

    def __repr__(self) -> str:
        return f"<SensitivityForm: {self.name} = {self.value():.6g}, {len(self._positions)} parameters>"
