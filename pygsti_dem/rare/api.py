"""Logical error rates too small to sample."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba.core import event

from pygsti_dem.arguments import check_count, check_range
from pygsti_dem.decoding.models import BuildOptions, ErrorSource
from pygsti_dem.decoding.postselection import Postselect
from pygsti_dem.diagnostics import hide_progress
from pygsti_dem.rare.models import build_models
from pygsti_dem.rare.movers import load_kernels
from pygsti_dem.rare.outcomes import RunSettings, estimate
from pygsti_dem.rare.running import Goal
from pygsti_dem.rare.tables import RareErrorTable, rare_table
from pygsti_dem.results.tables import check_confidence
from pygsti_dem.sampling.effort import MAX_DIMENSIONS
from pygsti_dem.sweeps.api import Noise
from pygsti_dem.sweeps.grids import grid
from pygsti_dem.sweeps.requests import plan_sweep
from pygsti_dem.sweeps.workers import open_workers

_DEFAULT_SECONDS, _DEFAULT_PRECISION = 60.0, 0.05
_OWN_COLUMNS = ("converged", "strength", "sampler", "faults")


def rare_error_rate(
    circuit: ErrorSource | Callable[..., ErrorSource],
    noise: Noise | Callable[..., Noise] | None = None,
    *,
    sampler: str = "dem",
    cluster_size: int | None = None,
    priors: Any = "tailored",
    decoder: Any = None,
    postselect: Postselect = None,
    max_seconds: float | None = None,
    precision: float | None = None,
    max_shots: float | None = None,
    over: Mapping[str, Any] | None = None,
    rounds: float | str | Callable[..., float] | None = None,
    confidence: float = 0.95,
    labels: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: Any = 1,
    progress: bool | None = None,
    order: int = 1,
    sign_decay: bool | None = None,
    ignore_decomposition_failures: bool = False,
    negative: str = "warn",
    sweep_bits: Any = None,
) -> RareErrorTable:
    """Estimate a logical error rate that is too small to sample, by following failures down from stronger noise.

    A run ends at the first of `max_seconds`, `precision` and `max_shots`. With none of them, those are 60
    seconds for each row and 0.05.

    Parameters
    ----------
    circuit, noise, priors, decoder, postselect
        As for `logical_error_rate`. Each decoder and choice of priors has a run of its own.
    sampler
        With ``"dem"``, faults are independent. With ``"circuit"``, sets of faults that reach the same
        state add as amplitudes.
    cluster_size
        With ``sampler="circuit"``: as for `compile_sampler`, but 12 by default under postselection.
    max_seconds
        The time for the whole call, which its rows share. Compiling kernels for first use is not counted,
        and building the models is never cut short.
    precision
        Stop once the interval is within this share of the rate: 0.2 is ±20%.
    max_shots
        Stop a row after the chain that brings its decoded shots to this many.
    over
        Parameters to sweep, such as ``{"distance": [5, 7, 9]}``, as for `sweep`.
    seed
        Makes a run without `max_seconds` repeatable, whatever `workers` is.
    rounds, confidence, labels, workers, progress
        As for `logical_error_rate`.
    order, sign_decay, ignore_decomposition_failures, negative, sweep_bits
        As for `to_dem`.

    Returns
    -------
    RareErrorTable
        One row, or one for each point, decoder and choice of priors. It has ``rate`` (errors per kept shot),
        ``rate_low`` and ``rate_high``, the ``shots`` that were decoded and the ``seconds``. ``converged`` is
        False, with an `AccuracyWarning`, if the chains are too few, disagree or have not mixed.

    Examples
    --------
    Majority vote on seven bits fails with probability 35 p**4:

    >>> import stim
    >>> circuit = stim.Circuit.generated(
    ...     "repetition_code:memory", distance=7, rounds=1, before_round_data_depolarization=1.5e-4
    ... )
    >>> table = rare_error_rate(circuit, precision=0.1, seed=0)
    >>> bool(3.0e-15 < table.rate[0] < 4.0e-15)
    True
    """
    began, points, names = time.monotonic(), grid({} if over is None else over), list(over or {})
    _check_options(confidence, seed, workers)
    _check_limits(max_seconds=max_seconds, precision=precision, max_shots=max_shots)
    if sampler == "circuit" and cluster_size is None and postselect is not None:
        cluster_size = MAX_DIMENSIONS  # A kept failure is a whole logical operator, and has many routes.
    plan = plan_sweep(
        circuit,
        noise,
        names,
        priors=priors,
        decoder=decoder,
        postselect=postselect,
        rounds=rounds,
        labels=labels,
        options=BuildOptions(order, sign_decay, ignore_decomposition_failures, negative=negative),
        sweep_bits=sweep_bits,
        sampler=sampler,
        cluster_size=cluster_size,
    )
    if taken := sorted({*names, *plan.labels} & {*_OWN_COLUMNS}):
        raise ValueError(
            f"{taken[0]!r} cannot name a parameter or label: the results use it. Choose another."
        )
    if max_seconds is None and precision is None and max_shots is None:
        max_seconds = _DEFAULT_SECONDS * len(points) * len(plan.decoders) * len(plan.priors)
        precision = _DEFAULT_PRECISION
    compiling: list[float] = []
    with hide_progress(progress is not None and not progress), contextlib.ExitStack() as stack:
        with event.install_timer("numba:compile", compiling.append):
            models = build_models(plan, points)
            load_kernels()
        deadline, outcomes = began + sum(compiling) + (max_seconds or math.inf), []
        pool = None if workers == 1 else stack.enter_context(open_workers(workers))
        rows = [(model, decoding) for model in models for decoding in model.decodings]
        seeds = np.random.SeedSequence(secrets.randbits(128) if seed is None else seed).generate_state(
            len(rows)
        )
        for position, (model, decoding) in enumerate(rows):
            now = time.monotonic()
            goal = Goal(
                now + (deadline - now) / (len(rows) - position), precision, max_shots or math.inf, confidence
            )
            outcomes.append(
                estimate(model, decoding, goal, RunSettings(int(seeds[position]), pool, bool(progress)))
            )
    return rare_table(outcomes)


def _check_options(confidence: float, seed: Any, workers: Any) -> None:
    check_confidence(confidence)
    if seed is not None:
        check_count("seed", seed, least=0)
    if not hasattr(workers, "get_executor"):
        check_count("workers", workers, most=1024)


def _check_limits(**limits: float | None) -> None:
    spans = {"max_seconds": (0.001, 10**9), "precision": (0.0001, 1), "max_shots": (1, 10**15)}
    for name, value in limits.items():
        if value is not None:
            check_range(name, value, *spans[name])
