"""One row of results, from a model and a decoder."""

import time
from typing import Any, NamedTuple

import numpy as np

from pygsti_dem.diagnostics import AccuracyWarning, warn
from pygsti_dem.rare.budgets import Exponents
from pygsti_dem.rare.chains import Chain, ChainJob
from pygsti_dem.rare.estimates import Pooled
from pygsti_dem.rare.judging import Judge, OutOfTimeError
from pygsti_dem.rare.ladders import plan_ladder
from pygsti_dem.rare.models import RareModel
from pygsti_dem.rare.running import Goal, run_chains
from pygsti_dem.rare.tables import Outcome
from pygsti_dem.results import intervals
from pygsti_dem.results.intervals import Interval
from pygsti_dem.results.labels import located
from pygsti_dem.sampling.sampler import AFFECTED_ADVICE
from pygsti_dem.sweeps.jobs import Decoding
from pygsti_dem.sweeps.workers import Workers

_SPARE_SHARE = 0.05
_AFFECTED_SHARE = 0.05
_SOME_INTERFERENCE = 0.1


class RunSettings(NamedTuple):
    seed: int
    workers: Workers | None
    always_show_bar: bool


def estimate(model: RareModel, decoding: Decoding, goal: Goal, settings: RunSettings) -> Outcome:
    began = time.monotonic()
    labels = model.labels | {"decoder": decoding.decoder.name, "priors": decoding.priors_name}
    if "sampler" in model.details:
        labels["sampler"] = model.details["sampler"]
    whole, model = model, model.for_decoding(decoding)
    strengths, chains, shots = _run(model, decoding, goal, settings)
    pooled = Pooled(chains)
    rate = pooled.interval(goal.confidence)
    if rate[0] == 0 and len(strengths) == 1 and not model.table.is_postselected.any():
        rate = intervals.binomial(0, shots, goal.confidence)
    is_trusted = _report_doubts(pooled, model.labels)
    _report_long_routes(whole, pooled)
    results = {"converged": is_trusted, "shots": shots} | _rates(model, rate, chains, goal.confidence)
    curve = _curve(model, strengths, chains, rate, goal.confidence)
    results["seconds"] = time.monotonic() - began
    return Outcome(labels, results, curve, Exponents.of(model.blame, pooled))


def _report_doubts(pooled: Pooled, labels: dict[str, Any]) -> bool:
    """Gives whether the chains converged."""
    if doubts := pooled.doubts():
        advice = (
            "Allow more time or workers." if pooled.rate else "Check that the noise can flip an observable."
        )
        problem = f"Do not trust this rate or its interval: {'; '.join(doubts)}. {advice}"
        warn(located(labels, problem), AccuracyWarning)
    if (affected := pooled.failing @ [chain.affected for chain in pooled.chains]) > _AFFECTED_SHARE:
        warn(located(labels, f"{min(affected, 1):.0%} of the failures {AFFECTED_ADVICE}"), AccuracyWarning)
    return not doubts


def _report_long_routes(model: RareModel, pooled: Pooled) -> None:
    """An undetected failure interferes with its copies all over the circuit, which no local cluster holds."""
    if not model.weighted or model.weighted.is_exact or not pooled.rate > 0:
        return
    excess = pooled.failing @ np.array([chain.excess for chain in pooled.chains])
    postselected = excess.reshape(-1, 2)[~model.table.is_silent()].sum()
    factor = pooled.rate / Pooled(pooled.chains, -2).rate
    if postselected > excess.sum() / 2 and abs(factor - 1) > _SOME_INTERFERENCE:
        problem = (
            f"Interference multiplies this postselected rate by {factor:.2g}, but the circuit is too wide to "
            "sum all of it, so the true rate may be twice as high or more. Check a smaller circuit of the same "
            "kind with exact_postselection."
        )
        warn(located(model.labels, problem), AccuracyWarning)


def _curve(
    model: RareModel, strengths: list[float], chains: list[Chain], rate: Interval, confidence: float
) -> list[dict[str, Any]]:
    """Interference is summed at strength 1 alone, as one more rung."""
    passed = strengths if model.weighted else strengths[:-1]
    points: list[dict[str, Any]] = [
        {"strength": strength} | _columns("rate", Pooled(chains, rung).interval(confidence))
        for rung, strength in enumerate(passed)
    ]
    last = {"strength": 1.0} | _columns("rate", rate)
    if model.weighted:
        return [
            {"faults": "interfering"} | last,
            *({"faults": "independent"} | point for point in points[::-1]),
        ]
    return [last, *points[::-1]]


def _run(
    model: RareModel, decoding: Decoding, goal: Goal, settings: RunSettings
) -> tuple[list[float], list[Chain], int]:
    judge = Judge(model.table, decoding)
    judge.deadline = goal.deadline
    try:
        ladder = plan_ladder(judge, settings.seed, _SPARE_SHARE * goal.remaining())
    except OutOfTimeError:
        return [1.0], [], 0
    job = ChainJob(model.table, decoding, ladder, settings.seed, model.weighted)
    title = located(model.labels, "Following failures")
    found = run_chains(
        job, judge, goal, settings.workers, title=title, always_show_bar=settings.always_show_bar
    )
    return ladder.strengths.tolist(), *found


def _rates(model: RareModel, rate: Interval, chains: list[Chain], confidence: float) -> dict[str, Any]:
    columns = _columns("rate", rate)
    if model.table.is_postselected.any():
        discards, shots = np.array([(0, 0), *(chain.discards for chain in chains)]).T
        columns |= _columns("discard_rate", intervals.clustered(discards, shots, confidence))
    if rounds := model.details["rounds"]:
        qubits = model.details["logical_qubits"]
        per_qubit = [intervals.per_round(intervals.any_of(value, 1 / qubits), rounds) for value in rate]
        columns |= _columns("rate_per_round", [intervals.any_of(value, qubits) for value in per_qubit])
    return columns


def _columns(name: str, values: Any) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(float, values), strict=True))
