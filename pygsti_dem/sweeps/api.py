"""Logical error rates, of one model or over a grid of parameters."""

import contextlib
import numbers
import secrets
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from pygsti_dem.decoding.models import BuildOptions, ErrorSource
from pygsti_dem.decoding.postselection import Postselect
from pygsti_dem.diagnostics import hide_progress
from pygsti_dem.results.journal import Journal
from pygsti_dem.results.tables import check_confidence, to_table
from pygsti_dem.sweeps.building import build_jobs
from pygsti_dem.sweeps.collection import collect
from pygsti_dem.sweeps.grids import grid
from pygsti_dem.sweeps.patterns import DEFAULT_PATTERNS, MAX_PATTERNS
from pygsti_dem.sweeps.plans import SweepPlan
from pygsti_dem.sweeps.requests import plan_sweep
from pygsti_dem.sweeps.samplers import warn_of_affected
from pygsti_dem.textfiles import PathLike

Noise = Mapping[str, Mapping[Any, float]]


def logical_error_rate(
    circuit: ErrorSource,
    noise: Noise | None = None,
    *,
    priors: Any = "tailored",
    decoder: Any = None,
    postselect: Postselect = None,
    max_shots: float = 10_000,
    max_errors: float | None = None,
    rounds: float | str | Callable[..., float] | None = None,
    logical_qubits: int | str | Callable[..., int] | None = None,
    confidence: float = 0.95,
    labels: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: Any = 1,
    resume: PathLike | None = None,
    progress: bool | None = None,
    order: int = 1,
    sign_decay: bool | None = None,
    ignore_decomposition_failures: bool = False,
    negative: str = "warn",
    sweep_bits: Any = None,
    patterns: int | None = None,
    sampler: str = "dem",
    cluster_size: int | None = None,
) -> pd.DataFrame:
    """Sample one model and decode its shots.

    Parameters
    ----------
    circuit
        A stim circuit, a stim detector error model or an `EventModel`.
    noise
        The `NoiseModel` of a circuit.
    priors
        What the decoder is told: ``"tailored"`` (the sampled model), ``"twirled"`` (its Pauli twirl), a
        `NoiseModel`, a DEM, or a function that returns one. Several, as a list or a mapping from
        labels, are compared on the same shots.
    decoder
        ``"pymatching"`` (the default), ``"pymatching-correlated"``, ``"beam"``, ``"bposd"``,
        ``"tesseract"``, ``"tesseract-short-beam"``, a name built into sinter, or a `sinter.Decoder`. Several,
        as a list or a mapping from labels, are compared on the same shots.
    postselect
        The detectors that must not fire: ``"all"``, a list of indices, or a function of a detector's
        index and coordinates. With all of them, nothing is decoded or decomposed.
    max_shots, max_errors
        A point is finished at either. Shots include discards, and errors are those of its first row.
    rounds
        The number of rounds, for rates per round: a number, or in a sweep a name or a function.
    logical_qubits
        Likewise for rates per logical qubit. By default, the number of observables.
    confidence
        The confidence level of the ``_low`` and ``_high`` columns.
    labels
        Constant columns to add to the results.
    seed
        Makes the counts repeatable, whatever `workers` is.
    workers
        A number of processes, or a `distributed.Client`. With 1, everything runs in this process.
    resume
        A CSV file in sinter's format. Results are added as they come, and those of the same
        experiments already there are counted.
    progress
        Whether to show a bar. By default, only for a long run in a terminal or notebook.
    order, sign_decay, ignore_decomposition_failures, negative
        As for `to_dem`.
    sweep_bits
        The circuit's ``sweep[k]``: 0s and 1s, a list of such patterns to average over, or ``"random"``
        for the average over all. Each pattern has its own DEM and priors, and an equal share of the shots.
    patterns
        How many random patterns to draw; 16 by default. The intervals include the spread between them.
        If the circuit has no more than this, each is used once.
    sampler
        ``"dem"`` draws independent events, which is fast. ``"circuit"`` draws from `compile_sampler`, so
        that coherent faults interfere; the DEM is then only the decoder's priors.
    cluster_size
        With ``sampler="circuit"``: as for `compile_sampler`.

    Returns
    -------
    pandas.DataFrame
        One row for each decoder and choice of priors. After those labels come ``shots``,
        ``discards``, ``errors`` and ``rate`` (errors per kept shot). Where they apply there are
        ``discard_rate``, ``rate_per_round``, ``rate_per_qubit`` and ``rate_per_qubit_round``. Each
        rate has a ``_low`` and a ``_high``. Rows that share shots have ``difference``, their rate
        less that of the first, and ``difference_stderr``. Shots of the circuit add the label ``sampler``
        and the count ``affected_shots``, and random patterns add ``pattern_stderr``.

    Examples
    --------
    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.5) D0 \\n error(0.1) L0")
    >>> table = logical_error_rate(dem, postselect="all", max_shots=10**6, seed=1)
    >>> table[["shots", "rate", "discard_rate"]].round(2)
         shots  rate  discard_rate
    0  1000000   0.1           0.5
    """
    return sweep(**locals(), over={})


def sweep(
    circuit: ErrorSource | Callable[..., ErrorSource],
    noise: Noise | Callable[..., Noise] | None = None,
    *,
    over: Mapping[str, Any],
    priors: Any = "tailored",
    decoder: Any = None,
    postselect: Postselect = None,
    max_shots: float = 10_000,
    max_errors: float | None = None,
    rounds: float | str | Callable[..., float] | None = None,
    logical_qubits: int | str | Callable[..., int] | None = None,
    confidence: float = 0.95,
    labels: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: Any = 1,
    resume: PathLike | None = None,
    progress: bool | None = None,
    order: int = 1,
    sign_decay: bool | None = None,
    ignore_decomposition_failures: bool = False,
    negative: str = "warn",
    sweep_bits: Any = None,
    patterns: int | None = None,
    sampler: str = "dem",
    cluster_size: int | None = None,
) -> pd.DataFrame:
    """Logical error rates at every combination of some parameters.

    Parameters
    ----------
    circuit, noise
        As for `logical_error_rate`, or functions that take swept parameters by name and return them.
    over
        The values of each parameter. The name ``p`` is special: noise that does not take it as an
        argument is scaled by it, the H rates by its square root.
    priors, rounds, logical_qubits, sweep_bits
        As for `logical_error_rate`, or functions of swept parameters.
    sign_decay
        By default it is on at every point if any needs it, or if the results in `resume` had it.
    decoder, postselect, max_shots, max_errors, confidence, labels, seed, workers, resume, progress
        As for `logical_error_rate`. The limits apply to each point.
    order, ignore_decomposition_failures, negative, patterns, sampler, cluster_size
        Likewise.

    Returns
    -------
    pandas.DataFrame
        A column for each parameter, then those of `logical_error_rate`.

    Examples
    --------
    >>> import stim
    >>> def memory(distance):
    ...     return stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=distance)
    >>> noise = {"CX": {"H(IX)": 0.05, "S(XI)": 0.005}}
    >>> table = sweep(memory, noise, over={"distance": [3, 5], "p": [1, 2]}, max_shots=1000)
    >>> table[["distance", "p", "decoder", "priors", "shots"]]
       distance  p     decoder    priors  shots
    0         3  1  pymatching  tailored   1000
    1         3  2  pymatching  tailored   1000
    2         5  1  pymatching  tailored   1000
    3         5  2  pymatching  tailored   1000
    """
    points = grid(over)
    settings = _sampling_settings(max_shots, max_errors, seed, workers)
    plan = plan_sweep(
        circuit,
        noise,
        list(over),
        priors=priors,
        decoder=decoder,
        postselect=postselect,
        rounds=rounds,
        labels=labels,
        options=BuildOptions(order, sign_decay, ignore_decomposition_failures, negative=negative),
        sweep_bits=sweep_bits,
        sampler=sampler,
        cluster_size=cluster_size,
        logical_qubits=logical_qubits,
        patterns=_pattern_count(patterns, sweep_bits),
        pattern_seed=secrets.randbits(48) if seed is None else settings["seed"],
    )
    check_confidence(confidence)
    with _journal(resume, plan) as journal, hide_progress(progress is not None and not progress):
        jobs = build_jobs(plan, points, journal.rows if journal else [])
        rows = collect(jobs, journal=journal, always_show_bar=bool(progress), **settings)
        warn_of_affected(rows)
        return to_table(rows, confidence)


def _pattern_count(patterns: Any, sweep_bits: Any) -> int:
    if patterns is None:
        return DEFAULT_PATTERNS
    if not callable(sweep_bits) and not (isinstance(sweep_bits, str) and sweep_bits == "random"):
        raise ValueError(
            "patterns counts random patterns. Pass sweep_bits='random' with it, or leave it out."
        )
    return _whole(patterns, "patterns", least=2, most=MAX_PATTERNS)


def _sampling_settings(max_shots: Any, max_errors: Any, seed: Any, workers: Any) -> dict[str, Any]:
    return {
        "max_shots": _whole(max_shots, "max_shots"),
        "max_errors": None if max_errors is None else _whole(max_errors, "max_errors"),
        "seed": None if seed is None else _whole(seed, "seed", least=0),
        "workers": workers if hasattr(workers, "get_executor") else _whole(workers, "workers", most=1024),
    }


def _whole(value: Any, name: str, *, least: int = 1, most: int | None = None) -> int:
    number: Any = value
    if not isinstance(value, numbers.Real) or number % 1 != 0 or not least <= number <= (most or number):
        span = f"from {least} to {most}" if most else f"of at least {least}"
        raise ValueError(f"{name} must be a whole number {span}, but is {value!r}.")
    return int(number)


def _journal(path: PathLike | None, plan: SweepPlan) -> contextlib.AbstractContextManager[Journal | None]:
    if path is None:
        return contextlib.nullcontext()
    for choice in plan.decoders:
        if not choice.resumable:
            raise ValueError(
                f"The decoder {choice.name} cannot be pickled, so its results could not be told from those "
                "of other settings. Make it picklable, or leave out `resume`."
            )
    return contextlib.closing(Journal(path))
