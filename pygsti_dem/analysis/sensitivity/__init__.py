"""Leading-order probabilities as functions of the error rates: which error to fix first."""

from pygsti_dem.analysis.sensitivity.calibration import Calibration
from pygsti_dem.analysis.sensitivity.circuit import Sensitivity, sensitivity
from pygsti_dem.analysis.sensitivity.form import SensitivityForm

__all__ = ["Calibration", "Sensitivity", "SensitivityForm", "sensitivity"]
