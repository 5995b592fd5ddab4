"""pyGSTi models and circuits in: gates, preparations, readout and instruments."""

from pygsti_dem.gst.circuits import circuit_to_stim
from pygsti_dem.gst.conversion import noise_from_pygsti
from pygsti_dem.gst.propagator import install as install
from pygsti_dem.gst.propagator import propagator_inputs
from pygsti_dem.gst.stim_import import PygstiCircuit, circuit_from_stim

__all__ = ["PygstiCircuit", "circuit_from_stim", "circuit_to_stim", "noise_from_pygsti", "propagator_inputs"]
