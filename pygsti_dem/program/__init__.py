"""A circuit and its noise, lowered to the flat arrays that are the engine's only input."""

from pygsti_dem.program.coverage import noise_coverage
from pygsti_dem.program.export import noisy_circuit

__all__ = ["noise_coverage", "noisy_circuit"]
