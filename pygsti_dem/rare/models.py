"""From the points of a sweep to the events that their chains move."""

import warnings
from typing import Any, NamedTuple, cast

import numpy as np
import stim

from pygsti_dem.engine.trace import Trace
from pygsti_dem.events import EventModel
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.program.program import Program
from pygsti_dem.rare.budgets import Blame, blame_events, blame_terms
from pygsti_dem.rare.faults import FaultTable, chances, fault_table
from pygsti_dem.rare.pruning import pruned
from pygsti_dem.sampling.effort import effort_for
from pygsti_dem.sampling.tracing import trace_moves
from pygsti_dem.sampling.weights.weigher import Weigher, WeightedEvents, weighted_events
from pygsti_dem.sweeps.building import build_jobs
from pygsti_dem.sweeps.grids import Point
from pygsti_dem.sweeps.jobs import Decoding, SamplingJob
from pygsti_dem.sweeps.plans import SweepPlan
from pygsti_dem.sweeps.samplers import program_of
from pygsti_dem.sweeps.shots import CircuitShots, DemShots


class RareModel(NamedTuple):
    table: FaultTable
    blame: Blame
    weighted: WeightedEvents | None  # The same events, where their faults interfere.
    decodings: tuple[Decoding, ...]
    labels: dict[str, Any]
    details: dict[str, Any]

    def for_decoding(self, decoding: Decoding) -> "RareModel":
        """The model with those events merged that this decoder cannot tell apart."""
        table, shares = pruned(self.table, decoding)
        if not self.weighted:
            return self._replace(table=table, blame=self.blame._replace(parts=self.blame.parts @ shares))
        merged = np.full(shares.shape[0], -1)
        merged[np.diff(shares.indptr) > 0] = shares.indices
        return self._replace(table=table, weighted=self.weighted.merged(merged))


def build_models(plan: SweepPlan, points: list[Point]) -> list[RareModel]:
    jobs = build_jobs(plan, points, [])
    if any(len(job.sources) > 1 for job in jobs):
        raise ValueError(
            "A rare rate takes one pattern of sweep_bits. Run each pattern, and average the rates."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Building the jobs has given them.
        return [_model(job, plan, point) for job, point in zip(jobs, points, strict=True)]


def _model(job: SamplingJob, plan: SweepPlan, point: Point) -> RareModel:
    source, weighted = job.sources[0], None
    if isinstance(source, CircuitShots):
        program: Program | None = source.program
        traced, effort = trace_moves(source.program), effort_for(source.cluster_size)
        weighted = weighted_events(traced, effort, at_any_cost=source.compile().is_exact)
        events, probabilities = weighted.events, chances(weighted.rates, 1.0)
        num_observables = source.program.num_observables
        # This compiles its kernels before the clock starts.
        Weigher(weighted)(np.full((1, 1), -1), np.random.default_rng(0))
    else:
        (problem,), _ = plan.models(point)
        program = program_of(problem) if isinstance(problem.source, stim.Circuit) else None
        model = EventModel.from_stim(cast(DemShots, source).dem)
        events, probabilities = BitSets.from_lists(list(model.to_dict())), model.probabilities
        num_observables = model.num_observables
    if not num_observables:
        raise ValueError(
            "There is no observable, so no shot can fail. Add OBSERVABLE_INCLUDE to the circuit."
        )
    if program:
        blame = blame_terms(events, Trace(program), splits_events=weighted is not None)
    else:
        blame = blame_events(events, len(job.postselected))
    table = fault_table(events, probabilities, job.postselected, num_observables)
    return RareModel(table, blame, weighted, job.decodings, job.labels, job.details)
