"""The circuits and noise models of Hines et al., "Simulating QEC beyond Pauli Stochastic Errors"."""

from pygsti_dem.library.bicycle import bivariate_bicycle_code, gross_code
from pygsti_dem.library.magic_states import cultivation
from pygsti_dem.library.random_models import random_coherent_noise, random_cptp_noise, random_threshold_noise
from pygsti_dem.library.steane import steane_code
from pygsti_dem.library.surface import surface_code
from pygsti_dem.library.tables import cultivation_noise, gross_code_noise, surface_code_noise

__all__ = [
    "bivariate_bicycle_code",
    "cultivation",
    "cultivation_noise",
    "gross_code",
    "gross_code_noise",
    "random_coherent_noise",
    "random_cptp_noise",
    "random_threshold_noise",
    "steane_code",
    "surface_code",
    "surface_code_noise",
]
