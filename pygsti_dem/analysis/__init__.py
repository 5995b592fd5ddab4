"""Logical error rates, sweeps, thresholds and their plots."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pygsti_dem.analysis.plots import plot_error_map, plot_error_rates
    from pygsti_dem.analysis.sweeps import logical_error_rate, sweep
    from pygsti_dem.analysis.tables import read_results
    from pygsti_dem.analysis.thresholds import ThresholdFit, fit_threshold

__all__ = [
    "ThresholdFit",
    "fit_threshold",
    "logical_error_rate",
    "plot_error_map",
    "plot_error_rates",
    "read_results",
    "sweep",
]

# Loaded on first use: pandas, sinter and matplotlib are slow to import, and building a DEM needs none.
_MODULES = {
    "ThresholdFit": "thresholds",
    "fit_threshold": "thresholds",
    "logical_error_rate": "sweeps",
    "plot_error_map": "plots",
    "plot_error_rates": "plots",
    "read_results": "tables",
    "sweep": "sweeps",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
