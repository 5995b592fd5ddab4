"""The five steps of Hines et al., one by one, on pyGSTi's error generator propagator."""

from pygsti_dem.expansion.expanded_circuit import ExpandedCircuit
from pygsti_dem.expansion.steps import Expansion, expand

__all__ = ["ExpandedCircuit", "Expansion", "expand"]
