"""Choosing between the DEM and the circuit as the source of a sweep's shots, and the doubts about each."""

import contextlib
import warnings
from collections.abc import Iterator

import sinter
import stim

from pygsti_dem.circuits.parsed_circuit import ParsedCircuit
from pygsti_dem.decoding.models import DecodingProblem
from pygsti_dem.diagnostics import AccuracyWarning, NegativeRateWarning, NoiseWarning, warn
from pygsti_dem.noise.model import as_noise_model
from pygsti_dem.program.lowering import lower
from pygsti_dem.program.program import Program
from pygsti_dem.results.labels import located
from pygsti_dem.results.tables import labels_of
from pygsti_dem.sampling.interference import interference_factor
from pygsti_dem.sampling.sampler import AFFECTED_ADVICE, AFFECTED_SHARE
from pygsti_dem.sweeps.shots import CircuitShots

SAMPLERS = ("dem", "circuit")
LARGE_INTERFERENCE = 1.25
_AFFECTED_ERROR_SHARE, _FEW_ERRORS = 0.1, 3


def circuit_shots(problem: DecodingProblem, cluster_size: int) -> CircuitShots:
    if not isinstance(problem.source, stim.Circuit):
        raise ValueError(
            "sampler='circuit' needs the circuit and its noise, and a DEM has neither. Pass those, with the "
            "DEM as the priors."
        )
    shots = CircuitShots(program_of(problem), cluster_size)
    shots.compile()
    return shots


@contextlib.contextmanager
def as_priors_only() -> Iterator[None]:
    """Where the circuit is sampled, a rough DEM makes a worse decoder but not a wrong rate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.simplefilter("ignore", NegativeRateWarning)
        yield


def explaining_everything(priors: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """An event that cancels at leading order can still happen, and must not stop the decoder."""
    lines = "".join(f"error(1e-100) D{detector}\n" for detector in range(priors.num_detectors))
    return priors + stim.DetectorErrorModel(lines)


def warn_of_interference(problem: DecodingProblem, *, corrects: bool) -> None:
    if not isinstance(problem.source, stim.Circuit) or not _has_rotations(problem):
        return
    factor = interference_factor(program_of(problem), corrects=corrects, order=problem.options.order)
    if max(factor, 1 / factor) >= LARGE_INTERFERENCE:
        size = f"a factor of roughly {max(factor, 1 / factor):.2g}" if corrects else "a large factor"
        warn(
            "Coherent faults interfere here, which a DEM leaves out: the true logical error rate is probably "
            f"{'higher' if factor > 1 else 'lower'}, by {size}. Use sampler='circuit' (--sampler circuit).",
            AccuracyWarning,
        )


def warn_of_affected(rows: list[sinter.TaskStats]) -> None:
    """Failures are rare and crowded, so a few affected shots can be many of them."""
    doubted = [
        row
        for row in rows
        if row.custom_counts["affected_shots"] > AFFECTED_SHARE * row.shots
        or row.custom_counts["affected_errors"] > max(_AFFECTED_ERROR_SHARE * row.errors, _FEW_ERRORS)
    ]
    if doubted:
        row = max(doubted, key=lambda row: row.custom_counts["affected_shots"] / row.shots)
        message = (
            f"{row.custom_counts['affected_shots']:,} of {row.shots:,} shots, with "
            f"{row.custom_counts['affected_errors']:,} of the {row.errors:,} errors, {AFFECTED_ADVICE}"
        )
        warn(located(labels_of(row), message), AccuracyWarning)


def _has_rotations(problem: DecodingProblem) -> bool:
    terms = (term for error in as_noise_model(problem.noise).values() for term in error.items())
    if any(label[0] == "H" and rate for label, rate in terms):
        return True
    return any("H(" in line.tag.upper() for line in ParsedCircuit(problem.source).distinct())


def program_of(problem: DecodingProblem) -> Program:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NoiseWarning)  # Building the DEM has given these.
        return lower(problem.source, as_noise_model(problem.noise), sweep_bits=problem.options.sweep_bits)
