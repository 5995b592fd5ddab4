"""Detector error models for coherent and other non-Pauli noise."""

import importlib
import importlib.util
from typing import Any

from pygsti_dem.api import to_dem, to_events
from pygsti_dem.diagnostics import AccuracyWarning, DemWarning, NegativeRateWarning, NoiseWarning
from pygsti_dem.engine import CompiledCircuit, compile_circuit
from pygsti_dem.events import EventModel
from pygsti_dem.noise import ErrorGenerator, NoiseModel
from pygsti_dem.program import noise_coverage, noisy_circuit
from pygsti_dem.program.circuit_files import read_circuit

__all__ = [
    "AccuracyWarning",
    "CompiledCircuit",
    "DemWarning",
    "ErrorGenerator",
    "EventModel",
    "NegativeRateWarning",
    "NoiseModel",
    "NoiseWarning",
    "compile_circuit",
    "noise_coverage",
    "noisy_circuit",
    "read_circuit",
    "to_dem",
    "to_events",
]

_LAZY = ("gst", "analysis", "analysis.sensitivity", "validation", "expansion", "program.native")


def __getattr__(name: str) -> Any:
    if not name.startswith("_") and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    for folder in () if name.startswith("_") else _LAZY:
        if importlib.util.find_spec(f"{__name__}.{folder.split('.')[0]}") and importlib.util.find_spec(
            f"{__name__}.{folder}"
        ):
            module = importlib.import_module(f"{__name__}.{folder}")
            if name in getattr(module, "__all__", ["to_native"] if folder == "program.native" else []):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if importlib.util.find_spec(f"{__name__}.gst") and hasattr(_gst := __getattr__("gst"), "install"):
    _gst.install(to_dem, to_events)
