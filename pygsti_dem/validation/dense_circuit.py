"""From a circuit and its noise to the steps that the exact simulators run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from pygsti_dem import gf2
from pygsti_dem.arguments import check_limit
from pygsti_dem.circuits.parsed_circuit import ParsedCircuit
from pygsti_dem.engine.compiled import Noise
from pygsti_dem.noise import NoiseModel
from pygsti_dem.program import noisy_circuit
from pygsti_dem.program.lowering import lower
from pygsti_dem.validation.network import Network
from pygsti_dem.validation.schedule import schedule

MAX_EXACT_QUBITS = 256
MAX_TARGETS = 10**6
MAX_HISTORY_BITS = 24


class DenseCircuit:
    """A history is `reference` XOR the `flips` of each wire that reads 1 in `steps`."""

    def __init__(self, circuit: stim.Circuit, noise: Noise, sweep_bits: Sequence[bool] | None) -> None:
        _check_size(circuit)
        noisy = noisy_circuit(circuit, noise)
        lower(noisy, NoiseModel(), sweep_bits=sweep_bits)  # Only to refuse the same bad input as to_events.
        noisy = _without_sweeps(noisy, sweep_bits)
        network = Network(noisy)
        self.steps, self.flips = schedule(network.channels), network.flips
        self.reference = _noiseless_parities(noisy)

    def masks(self) -> tuple[dict[int, int], int]:
        """`flips` and `reference` as integers."""
        wires = [step for step in self.steps if isinstance(step, int)]
        masks = {wire: gf2.from_bits(self.flips[wire]) for wire in wires}
        return masks, gf2.from_bits(np.flatnonzero(self.reference))


def check_circuit(circuit: stim.Circuit) -> None:
    if not isinstance(circuit, stim.Circuit):
        raise ValueError(
            f"Expected a stim.Circuit, but got a {type(circuit).__name__}. Use stim.Circuit(text)."
        )


def check_history_bits(source: Any, advice: str, limit: int = MAX_HISTORY_BITS) -> None:
    """`source` is a circuit, a DEM or an `EventModel`."""
    check_limit(source.num_detectors + source.num_observables, limit, "detectors and observables", advice)


def _check_size(circuit: stim.Circuit) -> None:
    parsed = ParsedCircuit(circuit)
    for line in parsed.distinct():
        if line.name == "OBSERVABLE_INCLUDE" and line.qubits:
            raise ValueError(f"'{line}' has a Pauli target. Measure it with MPP and include the record.")
    check_limit(len(parsed.qubits), MAX_EXACT_QUBITS, "qubits to simulate exactly", "Use a smaller code.")
    check_limit(parsed.size, MAX_TARGETS, "gate targets to simulate exactly", "Use fewer rounds.")


def _without_sweeps(circuit: stim.Circuit, sweep_bits: Sequence[bool] | None) -> stim.Circuit:
    """Write each sweep-controlled Pauli as that Pauli, or as nothing. Bits that are not given are 0."""
    if not circuit.num_sweep_bits:
        return circuit
    ones = set(np.flatnonzero(() if sweep_bits is None else sweep_bits))
    result = stim.Circuit()
    for item in circuit:
        if not any(target.is_sweep_bit_target for target in item.targets_copy()):
            result.append(item)
            continue
        for pair in item.target_groups():
            bits = [target.value for target in pair if target.is_sweep_bit_target]
            if not bits:
                result.append(item.name, pair)
            elif bits[0] in ones:
                pauli = item.name[0] if item.name in ("XCZ", "YCZ") else item.name[1]
                result.append(pauli, [target for target in pair if target.is_qubit_target])
    return result


def _noiseless_parities(circuit: stim.Circuit) -> NDArray:
    try:
        circuit.without_noise().detector_error_model()
    except ValueError as error:
        reason = " ".join(str(error).split())[:400]
        raise ValueError(
            f"Make every detector and observable deterministic without noise. stim says: {reason}"
        ) from None
    return np.concatenate(circuit.reference_detector_and_observable_signs())
