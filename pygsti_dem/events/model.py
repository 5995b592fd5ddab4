"""`EventModel`: independent events with signed probabilities."""

import functools
import numbers
from collections.abc import Iterable, Mapping
from typing import Protocol, Self

import numpy as np
import pandas as pd
import scipy.sparse
import stim
from numpy.typing import NDArray

from pygsti_dem.events import stim_export, strong_simulation
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.events.decomposition import decompose
from pygsti_dem.events.dem_text import SMALLEST_PROBABILITY, Parts, dem_text

Indices = Iterable[int] | int


class Origin(Protocol):
    """What the circuit that the events came from can tell about them."""

    def atoms(self) -> BitSets:
        """The graphlike events of one-qubit Paulis, anywhere in the circuit."""

    def explain(self, bits: list[int]) -> pd.DataFrame:
        """The physical errors that feed the event with these bits."""


class EventModel:
    """A detector error model whose probabilities may be negative. Get one from `to_events`.

    In a history, bit i is detector i and the observables follow the detectors.

    Attributes
    ----------
    probabilities : numpy.ndarray
        The probability of each event.
    num_detectors, num_observables : int

    Examples
    --------
    >>> events = EventModel.from_dict({(0,): 0.1, (0, 1): 0.2}, num_detectors=2)
    >>> events.distribution().round(2)
    array([0.72, 0.08, 0.02, 0.18])
    """

    def __init__(
        self,
        _events: BitSets,
        _probabilities: NDArray,
        _counts: tuple[int, int],
        _declarations: str | None = None,
        _origin: Origin | None = None,
    ) -> None:
        self._events, self.probabilities = _events, _probabilities
        self.num_detectors, self.num_observables = _counts
        self._declarations, self._origin = _declarations, _origin

    @classmethod
    def from_dict(
        cls, probabilities: Mapping[tuple[int, ...], float], *, num_detectors: int, num_observables: int = 0
    ) -> Self:
        """Events by the history bits that they flip. Observable k is bit num_detectors + k."""
        for bits, probability in probabilities.items():
            _checked(bits, num_detectors + num_observables, "Bit ")
            if not -np.inf < probability <= 1:
                raise ValueError(
                    f"The event {bits} has probability {probability}. Give a finite number up to 1."
                )
        errors = [(list(bits), probability) for bits, probability in probabilities.items()]
        return cls(*stim_export.merge_errors(errors), (num_detectors, num_observables))

    @classmethod
    def from_stim(cls, dem: stim.DetectorErrorModel) -> Self:
        """The events of a stim DEM, with decomposed parts rejoined and repeats merged."""
        errors, declarations = stim_export.read_dem(dem)
        return cls(*stim_export.merge_errors(errors), (dem.num_detectors, dem.num_observables), declarations)

    @functools.cached_property
    def _matrix(self) -> scipy.sparse.csc_matrix:
        return self._events.matrix(self.num_detectors + self.num_observables)

    @functools.cached_property
    def detector_matrix(self) -> scipy.sparse.csc_matrix:
        """Sparse, with a row for each detector and a column for each event."""
        return self._matrix[: self.num_detectors]

    @functools.cached_property
    def observable_matrix(self) -> scipy.sparse.csc_matrix:
        """Sparse, with a row for each observable and a column for each event."""
        return self._matrix[self.num_detectors :]

    def to_dict(self) -> dict[tuple[int, ...], float]:
        """The probability of each event, by the history bits that it flips."""
        return {tuple(self._events.of(i).tolist()): p for i, p in enumerate(self.probabilities.tolist())}

    def to_stim(
        self,
        *,
        decompose_errors: bool = False,
        ignore_decomposition_failures: bool = False,
        negative: str = "warn",
    ) -> stim.DetectorErrorModel:
        """The events as a stim DEM.

        Parameters
        ----------
        decompose_errors
            Write each event as graphlike parts joined by ``^``, as matching decoders need.
        ignore_decomposition_failures
            Leave an event that has no such parts whole, instead of raising.
        negative
            stim cannot hold negative probabilities: "warn" and drop them, "raise", or drop and "ignore".
        """
        events, probabilities, counts = (
            self._events,
            self.probabilities,
            (self.num_detectors, self.num_observables),
        )
        if not (probabilities <= 1).all():
            raise ValueError("An event's probability is NaN or above 1. Use smaller error rates.")
        stim_export.report_negatives(events, probabilities, self.num_detectors, negative)
        kept = np.flatnonzero(probabilities > SMALLEST_PROBABILITY)
        if len(kept) < len(probabilities):
            events, probabilities = events.take(kept), probabilities[kept]
        parts = Parts.whole(events)
        if decompose_errors:
            atoms = self._origin.atoms() if self._origin else None
            probabilities, parts = decompose(
                events,
                probabilities,
                atoms,
                num_detectors=counts[0],
                ignore_failures=ignore_decomposition_failures,
            )
        declarations = (
            stim_export.bare_declarations(*counts) if self._declarations is None else self._declarations
        )
        return stim.DetectorErrorModel(dem_text(probabilities, parts, self.num_detectors, declarations))

    def distribution(self) -> NDArray:
        """The probability of every history, indexed by its bits. The limit is 26 bits."""
        return strong_simulation.joint_distribution(self._matrix, self.probabilities)

    def marginal(self, detectors: Indices = (), observables: Indices = ()) -> NDArray:
        """The joint distribution of up to 26 detectors and observables; the j-th listed is bit j."""
        rows = self._matrix[self._bits(detectors, observables)]
        return strong_simulation.joint_distribution(rows, self.probabilities)

    def detection_rates(self) -> NDArray:
        """The probability that each detector fires."""
        return strong_simulation.flip_probabilities(self.detector_matrix, self.probabilities)

    def expectation(self, detectors: Indices = (), observables: Indices = ()) -> float:
        """The mean of a product of detectors and observables, each +1 when quiet and -1 when flipped."""
        counts = np.bincount(self._bits(detectors, observables), minlength=self._matrix.shape[0])
        return float(np.prod(1 - 2 * self.probabilities[self._matrix.T @ counts % 2 == 1]))

    def history_probability(
        self, detectors: Indices = (), observables: Indices = (), *, extra_events: int = 1
    ) -> float:
        """The approximate probability that exactly these detectors and observables flip, at any size.

        It sums over the smallest sets of events that give this history, and those with up to
        `extra_events` more. Each extra event gains one order in the event probabilities.
        """
        if extra_events < 0:
            raise ValueError(f"extra_events={extra_events} is negative. Use 0 for the leading order.")
        search = strong_simulation.HistorySearch(self._events, self.probabilities, self._matrix.shape[0])
        return search.probability(frozenset(self._bits(detectors, observables).tolist()), extra_events)

    def explain(self, detectors: Indices = (), observables: Indices = ()) -> pd.DataFrame:
        """The physical errors that feed the event flipping exactly these detectors and observables.

        Each row is one term at one place, largest first. Its ``contribution`` includes half of its
        interference with each other term, so the column sums to the event's leading-order rate.
        """
        if self._origin is None:
            raise ValueError(
                "These events did not come from a circuit. Build them with to_events to explain them."
            )
        return self._origin.explain(sorted(set(self._bits(detectors, observables).tolist())))

    def _bits(self, detectors: Indices, observables: Indices) -> NDArray:
        later = _checked(observables, self.num_observables, "Observable L") + self.num_detectors
        return np.concatenate([_checked(detectors, self.num_detectors, "Detector D"), later])

    def __len__(self) -> int:
        return len(self.probabilities)

    def __repr__(self) -> str:
        return (
            f"<EventModel: {len(self)} events ({(self.probabilities < 0).sum()} negative), "
            f"{self.num_detectors} detectors, {self.num_observables} observables>"
        )


def _checked(indices: Indices, count: int, prefix: str) -> NDArray:
    listed = list(indices) if isinstance(indices, Iterable) else [indices]
    for index in listed:
        if isinstance(index, bool) or not isinstance(index, numbers.Integral) or not 0 <= index < count:
            raise ValueError(
                f"{prefix}{index} does not exist: there are {count}. Give integer indices from 0."
            )
    return np.array(listed, np.int64)
