"""What a sweep samples and decodes at each of its points."""

import contextlib
import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import stim

from pygsti_dem.circuits.parsed_circuit import ParsedCircuit
from pygsti_dem.decoding.decoders import DecoderChoice
from pygsti_dem.decoding.models import BuildOptions, DecodingProblem, ErrorSource, name_priors
from pygsti_dem.decoding.postselection import Postselect, postselected
from pygsti_dem.diagnostics import NoiseWarning, warn
from pygsti_dem.noise.model import as_noise_model
from pygsti_dem.sweeps.grids import Family, Point
from pygsti_dem.sweeps.jobs import Decoding, SamplingJob
from pygsti_dem.sweeps.patterns import choose_patterns
from pygsti_dem.sweeps.samplers import (
    as_priors_only,
    circuit_shots,
    explaining_everything,
    warn_of_interference,
)
from pygsti_dem.sweeps.shots import DemShots, ShotSource

SCALE = "p"


@dataclasses.dataclass
class SweepPlan:
    circuit: Family
    noise: Family
    priors: dict[str, Family]
    decoders: list[DecoderChoice]
    postselect: Postselect
    rounds: Family
    logical_qubits: Family
    labels: Point
    options: BuildOptions
    sweep_bits: Family
    patterns: int
    pattern_seed: int
    cluster_size: int | None = None  # That of the circuit sampler. With None, the DEM is sampled.

    def check_names(self, names: list[str]) -> None:
        """A parameter that nothing takes would give identical curves under different labels."""
        families = (self.circuit, self.noise, self.sweep_bits, *self.priors.values())
        used = {name for family in families for name in family.parameters}
        if self.noise.source is not None:
            used.add(SCALE)
        for name in names:
            if name in self.labels:
                raise ValueError(f"{name!r} is in both `over` and `labels`. Keep one.")
            if name not in used:
                raise ValueError(
                    f"Nothing depends on {name!r}. Give the circuit or the noise as a function with an "
                    f"argument of that name. A fixed noise model is scaled by {SCALE!r}."
                )

    def models(self, point: Point) -> tuple[list[DecodingProblem], bool]:
        """One for each pattern of sweep bits, and whether those are a random sample."""
        source, noise = self._source(point), _scaled(self.noise, point)
        patterns, is_sample = choose_patterns(
            self.sweep_bits.at(point), source, self.patterns, self.pattern_seed
        )
        models = [
            DecodingProblem(source, noise, dataclasses.replace(self.options, sweep_bits=bits))
            for bits in patterns
        ]
        return models, is_sample

    def job(self, point: Point) -> SamplingJob:
        models, is_sample = self.models(point)
        with contextlib.nullcontext() if self.cluster_size is None else as_priors_only():
            mask = postselected(self.postselect, models[0].dem)
            _check_sampled([model.dem for model in models], mask, point)
            decodings = self._decodings(models, point, decode=not mask.all())
        details = self._details(models[0], point)
        if is_sample:
            details |= {"random_patterns": len(models), "pattern_seed": self.pattern_seed}
        sources: tuple[ShotSource, ...]
        if self.cluster_size is None:
            sources = tuple(DemShots(model.dem) for model in models)
            warn_of_interference(models[0], corrects=not mask.all())
        else:
            sources = tuple(circuit_shots(model, self.cluster_size) for model in models)
            details |= {"sampler": "circuit", "cluster_size": self.cluster_size}
        labels = {name: _plain(value) for name, value in {**self.labels, **point}.items()}
        return SamplingJob(sources, decodings, mask, labels, details)

    def _source(self, point: Point) -> ErrorSource:
        source = self.circuit.at(point)
        only_noise_scales = SCALE in point and SCALE not in self.circuit.parameters + self.noise.parameters
        if only_noise_scales and isinstance(source, stim.Circuit) and _has_own_noise(source):
            warn(f"{SCALE} scales the noise model, but not the noise written in the circuit.", NoiseWarning)
        return source

    def _details(self, model: DecodingProblem, point: Point) -> dict[str, Any]:
        qubits = _positive(self.logical_qubits, point, "logical_qubits") or max(model.dem.num_observables, 1)
        details = {"rounds": _positive(self.rounds, point, "rounds"), "logical_qubits": qubits}
        if isinstance(model.source, stim.Circuit):
            details["sign_decay"] = bool(self.options.sign_decay)
        return details

    def _decodings(
        self, models: list[DecodingProblem], point: Point, *, decode: bool
    ) -> tuple[Decoding, ...]:
        priors: dict[str, list[DecodingProblem]] = {}
        if decode:
            priors = {name: [self._priors(name, model, point) for model in models] for name in self.priors}

        def dems(decoder: DecoderChoice, name: str) -> tuple[stim.DetectorErrorModel | None, ...]:
            if not decode or decoder.identity == "vacuous":
                return (None,) * len(models)
            found = tuple(_priors_dem(item, decoder) for item in priors[name])
            is_own = priors[name][0].source is models[0].source
            if self.cluster_size is not None and is_own and decoder.graph == "required":
                return tuple(map(explaining_everything, found))
            return found

        return tuple(Decoding(item, name, dems(item, name)) for item in self.decoders for name in self.priors)

    def _priors(self, name: str, model: DecodingProblem, point: Point) -> DecodingProblem:
        choice = self.priors[name].at(point)
        if isinstance(choice, str):
            name_priors(choice)  # Refuses any other name that a function returns.
            return model if choice == "tailored" else model.twirled()
        if isinstance(choice, ErrorSource):
            priors = DecodingProblem(choice, None, model.options)
        else:
            priors = DecodingProblem(model.source, _scaled(self.priors[name], point), model.options)
        ours, theirs = ((item.dem.num_detectors, item.dem.num_observables) for item in (model, priors))
        if ours != theirs:
            raise ValueError(
                f"The {name} priors have {theirs[0]} detectors and {theirs[1]} observables, but the sampled "
                f"model has {ours[0]} and {ours[1]}. Build both from the same circuit."
            )
        return priors


def _priors_dem(problem: DecodingProblem, decoder: DecoderChoice) -> stim.DetectorErrorModel:
    """A given DEM whose errors need no change is kept as it is, since stored results are filed under its text."""
    dem, given = problem.priors(decoder.graph), problem.source
    if isinstance(given, stim.DetectorErrorModel) and given is not dem and _errors(given) == _errors(dem):
        return given
    return dem


def _errors(dem: stim.DetectorErrorModel) -> list[str]:
    return [line for line in str(dem).splitlines() if not line.startswith(("detector", "logical_observable"))]


def _has_own_noise(circuit: stim.Circuit) -> bool:
    read = ParsedCircuit(circuit).to_stim()  # Other tools' rotation tags are noise too.
    return read != read.without_noise()


def _plain(value: Any) -> Any:
    """Store 2.0 as 2, so that either spelling finds the other's results."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _scaled(family: Family, point: Point) -> Any:
    if family.at(point) is None:
        return None
    noise = as_noise_model(family.at(point))
    if SCALE not in point or SCALE in family.parameters:
        return noise
    if not isinstance(point[SCALE], numbers.Real):
        raise ValueError(f"{SCALE} scales the noise, so it must be a number.")
    return noise.scaled(point[SCALE])


def _positive(family: Family, point: Point, name: str) -> Any:
    """A count given as a number, a parameter's name or a function. By default, the parameter so named."""
    value = point.get(name) if family.source is None else family.at(point)
    value = point.get(value, value) if isinstance(value, str) else value
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number or a swept parameter, but is {value!r}.")
    return _plain(float(value))


def _check_sampled(dems: Sequence[stim.DetectorErrorModel], mask: np.ndarray, point: Point) -> None:
    if not dems[0].num_observables and not mask.any():
        raise ValueError(
            "There is no observable, so no shot can fail. Add OBSERVABLE_INCLUDE to the circuit."
        )
    if not any(dem.num_errors for dem in dems) and 0 not in point.values():
        warn("The model has no errors, so no shot can fail. Is its noise missing?", NoiseWarning)
