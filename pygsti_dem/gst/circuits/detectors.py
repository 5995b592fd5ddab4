"""Detectors given as lists of measurement indices, and finding them when none are given."""

import collections
import numbers
import re
from collections.abc import Iterable, Sequence

import stim

from pygsti_dem import gf2
from pygsti_dem.circuits.instructions import MAX_OPERATIONS, Instruction
from pygsti_dem.circuits.parsed_circuit import ParsedCircuit
from pygsti_dem.gst.models.labels import tell

Parities = Iterable[Iterable[int]]
_SHOWN = 40


def with_parities(
    circuit: stim.Circuit, detectors: Parities | None, observables: Parities | None
) -> stim.Circuit:
    """The circuit with these annotations at its end. If that leaves it no detectors, they are found."""
    for kind, given, own in (
        ("detectors", detectors, circuit.num_detectors),
        ("observables", observables, circuit.num_observables),
    ):
        if given is not None and own:
            raise ValueError(f"The stim circuit has its own {kind}. Leave out {kind}=, or remove those.")
    count = circuit.num_measurements
    rows = enumerate(_checked([] if observables is None else observables, "Observable L", count))
    circuit = circuit + stim.Circuit(
        "\n".join(f"OBSERVABLE_INCLUDE({k}) {_targets(row, count)}" for k, row in rows)
    )
    if detectors is None and not circuit.num_detectors:
        detectors = _deterministic_parities(circuit)
        more = f" and {len(detectors) - _SHOWN} more; circuit_to_stim shows all" if detectors[_SHOWN:] else ""
        tell(f"no detectors were given; the deterministic parities are detectors={detectors[:_SHOWN]}{more}.")
    checked = _checked([] if detectors is None else detectors, "Detector D", count)
    return circuit + stim.Circuit("\n".join(f"DETECTOR {_targets(row, count)}" for row in checked))


def _targets(indices: Sequence[int], count: int) -> str:
    return " ".join(f"rec[{index - count}]" for index in indices)


def _checked(parities: Parities, prefix: str, count: int) -> list[list[int]]:
    form = "Give a list of measurement indices for each, as in [[0], [0, 1]]."
    if isinstance(parities, str) or not isinstance(parities, Iterable):
        raise ValueError(f"Got {parities!r:.60} for the {prefix.split()[0].lower()}s. {form}")
    rows = []
    for number, parity in enumerate(parities):
        if isinstance(parity, str) or not isinstance(parity, Iterable):
            raise ValueError(f"{prefix}{number} is {parity!r:.60}. {form}")
        rows.append(list(parity))
        for index in rows[-1]:
            if (
                isinstance(index, bool)
                or not isinstance(index, numbers.Integral)
                or not -count <= index < count
            ):
                raise ValueError(
                    f"{prefix}{number} uses measurement {index!r}, and the circuit has {count}, counted from 0: "
                    "mid-circuit results in time order, then the final readout in line order."
                )
    return [[int(index) % count for index in row] for row in rows]


def _deterministic_parities(circuit: stim.Circuit) -> list[list[int]]:
    """A basis of the parities that the circuit fixes, beyond its observables, in the order they complete."""
    count = circuit.num_measurements
    ideal = ParsedCircuit(circuit, MAX_OPERATIONS).to_stim(_resets_apart).without_noise().without_tags()
    found = ideal.missing_detectors(unknown_input=False)
    rows = [gf2.from_bits({count + t.value for t in line.targets_copy()}) for line in found]
    # Stim's basis compares every round with the last. In this one the parities all end at different
    # measurements and, with their bits reversed, begin at different ones, which compares neighbouring rounds.
    reversed_rows = [int(f"{row:0{count}b}"[::-1], 2) for row in sorted(gf2.basis(rows))]
    texts = (f"{row:0{count}b}" for row in gf2.basis(reversed_rows))
    return [[one.start() for one in re.finditer("1", text)] for text in texts]


def _resets_apart(line: Instruction) -> str:
    """stim's search goes wrong when one MR instruction lists a qubit twice."""
    if not line.name.startswith("MR"):
        return str(line)
    return "\n".join(f"{line.name} {target}\nTICK" for target in line.target_text.split())


def parities_of(circuit: stim.Circuit) -> tuple[list[list[int]], list[list[int]]]:
    """The measurement indices of each detector and each observable."""
    detectors: list[list[int]] = []
    observables: dict[int, list[int]] = collections.defaultdict(list)
    count = 0
    for line in circuit.flattened():
        count += line.num_measurements
        if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            if not all(target.is_measurement_record_target for target in line.targets_copy()):
                raise ValueError(
                    f"'{line}' has Pauli targets, which pyGSTi cannot read. Measure them instead."
                )
            indices = [count + target.value for target in line.targets_copy()]
            if line.name == "DETECTOR":
                detectors.append(indices)
            else:
                observables[int(line.gate_args_copy()[0])] += indices
    return detectors, [observables[k] for k in range(circuit.num_observables)]
