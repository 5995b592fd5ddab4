"""Interference that fades as earlier errors flip the stabilizers that give it its sign.

Two interfering Paulis P and Q contribute in proportion to the mean of the stabilizer PQ. A *track* is a
Pauli followed back through the circuit, with a value that each anticommuting error shrinks:

- a *closed* track is a stabilizer, and its value is that mean;
- an *open* track is the Pauli of some H terms, and its value is the amplitude that earlier terms of the
  same label have left for them to interfere with.

A C or A term needs its stabilizer's mean with each shot weighted by the sign of a bit that the term flips, since
an earlier error may flip both. A closed track has a *tilt* for each such bit.

`plan` decides which tracks are needed. `regions` finds the errors that hit each one, and joins closed
tracks that become equal, which carries a stabilizer from round to round in linear time. `replay` then
works out the values in time order, from the `site_errors` that the `tape` names.
"""

from pygsti_dem.engine.sign_decay.decay import decayed_rates
from pygsti_dem.engine.sign_decay.polarization import warn_of_polarization
from pygsti_dem.engine.sign_decay.probe import choose_sign_decay, warn_of_sign_decay

__all__ = ["choose_sign_decay", "decayed_rates", "warn_of_polarization", "warn_of_sign_decay"]
