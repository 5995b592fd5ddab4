"""The [[7,1,3]] Steane code, which is also the colour code of distance 3."""

import stim

from pygsti_dem.library.css_memory import Check, css_memory

# Face i holds the qubits q for which q + 1 has bit i. Where two faces share a qubit, the first reaches
# it sooner, so exact simulation can finish one ancilla before it starts the next.
FACES = ((6, 2, 4, 0), (5, 6, 2, 1), (3, 5, 6, 4))


def steane_code(rounds: int = 2, *, basis: str = "Z") -> stim.Circuit:
    """A noiseless memory experiment on the Steane code with six bare ancillas, in H and CX gates.

    Each round measures the X checks and then the Z checks. Nothing flags a fault on an ancilla, so the
    fault distance is 2.

    Parameters
    ----------
    rounds
        Rounds of syndrome extraction. Each adds six detectors.
    basis
        ``"Z"`` or ``"X"``: the logical state that is prepared and measured.

    Examples
    --------
    >>> circuit = steane_code(2)
    >>> circuit.num_qubits, circuit.num_detectors, circuit.num_observables
    (13, 12, 1)
    """
    wait = (None,) * 4
    checks = [Check("X", face + wait) for face in FACES] + [Check("Z", wait + face) for face in FACES]
    return css_memory(7, checks, rounds, basis)
