"""Error generators, and noise models that say where in a circuit they act."""

from pygsti_dem.noise.generator import ErrorGenerator
from pygsti_dem.noise.model import NoiseModel

__all__ = ["ErrorGenerator", "NoiseModel"]
