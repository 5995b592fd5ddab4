"""pyGSTi models whose rotations are of size h and whose other errors are of size h squared."""

import functools

import numpy as np
import scipy.linalg
from pygsti.baseobjs import Label
from pygsti.circuits import Circuit
from pygsti.errorgenpropagation.errorpropagator import ErrorGeneratorPropagator
from pygsti.modelmembers.instruments import Instrument
from pygsti.modelmembers.povms import UnconstrainedPOVM
from pygsti.modelpacks import smq1Q_XYI, smq2Q_XYICNOT
from pygsti.models import create_cloud_crosstalk_model, create_crosstalk_free_model
from pygsti.processors import QubitProcessorSpec
from pygsti.tools import change_basis, unitary_to_pauligate

from pygsti_dem import NoiseModel, to_events
from pygsti_dem.gst import circuit_to_stim
from pygsti_dem.validation.pygsti_comparison import compare_with_pygsti

ONE_QUBIT = Circuit("Gxpi2:0Gypi2:0[]Gypi2:0Gxpi2:0Gxpi2:0Gxpi2:0@(0)")
TWO_QUBITS = Circuit("Gypi2:0Gcnot:0:1[]Gxpi2:1Gxpi2:0@(0,1)")


def random_channel(rng, num_qubits, h):
    """A Pauli transfer matrix, built without this package."""
    dim = 2**num_qubits
    a, b, c = rng.normal(size=(3, dim, dim)) + 1j * rng.normal(size=(3, dim, dim))
    drift = -1j * h * (a + a.conj().T) / dim
    generator = np.zeros((dim * dim, dim * dim), complex)
    for jump in (h * b / dim, h * c / dim):
        drift -= jump.conj().T @ jump / 2
        generator += np.kron(jump, jump.conj())
    generator += np.kron(drift, np.eye(dim)) + np.kron(np.eye(dim), drift.conj())
    return change_basis(scipy.linalg.expm(generator), "std", "pp").real


def with_random_errors(target, h, seed=0, *, spam=True):
    rng, width = np.random.default_rng(seed), target.state_space.num_qubits
    model = target.copy()
    model.set_all_parameterizations("full")
    for label, operation in target.operations.items():
        model.operations[label] = random_channel(rng, width, h) @ operation.to_dense()
    if spam:
        model.preps["rho0"] = random_channel(rng, width, h) @ target.preps["rho0"].to_dense()
        channel = random_channel(rng, width, h)
        effects = {key: channel.T @ effect.to_dense() for key, effect in target.povms["Mdefault"].items()}
        model.povms["Mdefault"] = UnconstrainedPOVM(effects, evotype="default", state_space=model.state_space)
    return model


def one_qubit_model(h, seed=0):
    return with_random_errors(smq1Q_XYI.target_model(), h, seed)


def two_qubit_model(h, seed=0, **options):
    return with_random_errors(smq2Q_XYICNOT.target_model(), h, seed, **options)


def instrument_members(rng, h, *, resets):
    """Couple to a probe, with errors before and after, and read the probe."""
    cnot = unitary_to_pauligate(np.eye(4)[[0, 2, 1, 3] if resets else [0, 1, 3, 2]])
    coupled = (random_channel(rng, 2, h) @ cnot @ random_channel(rng, 2, h)).reshape(4, 4, 4, 4)
    zero, one = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2**0.5
    return {f"p{m}": np.einsum("iajb,a,b->ij", coupled, e, zero) for m, e in enumerate((zero, one))}


def instrument_model(h, seed=0, names=("Iz", "Izr")):
    model, rng = one_qubit_model(h, seed), np.random.default_rng(seed + 100)
    for name in names:
        model.instruments[Label(name, 0)] = Instrument(instrument_members(rng, h, resets=name == "Izr"))
    return model


def processor(labels=(0, 1, 2), gates=("Gxpi2", "Gypi2", "Gcnot", "Gi")):
    return QubitProcessorSpec(len(labels), list(gates), qubit_labels=labels, geometry="line")


def local_model(h, labels=(0, 1, 2), spec=None, **options):
    spec = spec or processor(labels)
    idle = {("H", "Y"): 0.6 * h, ("H", "Z"): -0.9 * h, ("S", "X"): h * h}
    rates = {
        "Gxpi2": {("H", "X"): h, ("H", "Z"): 0.5 * h, ("S", "Z"): h * h},
        ("Gxpi2", labels[1]): {("H", "X"): -0.7 * h, ("H", "Y"): 0.8 * h},
        "Gcnot": {("H", "ZX"): h, ("H", "XI"): -0.6 * h, ("H", "IY"): 0.4 * h, ("S", "XZ"): h * h},
        "prep": {("H", "X"): 0.5 * h, ("S", "X"): h * h},
        "povm": {("H", "Y"): -0.4 * h, ("S", "X"): 2 * h * h},
    }
    rates |= {"Gi": idle} if "Gi" in spec.gate_names else {}
    return create_crosstalk_free_model(
        spec, lindblad_error_coeffs=rates, depolarization_strengths={"Gypi2": 2 * h * h}, **options
    )


@functools.cache
def cloud_model(h, mode="none", composition="gates", widest="ZX:0,2"):
    idle = "Gi" if mode == "pad_1Q" else "{idle}"
    rates = {
        ("Gxpi2", 0): {("H", "X:0"): h, ("H", "Y:1"): 0.7 * h, ("H", "ZZ:0,1"): 0.5 * h, ("S", "X:2"): h * h},
        ("Gypi2", 1): {("H", "Y:1"): -h, ("H", "X:0"): 0.4 * h, ("H", "X:2"): 0.9 * h},
        ("Gcnot", 0, 1): {("H", widest): h, ("H", "Y:2"): 0.3 * h, ("S", "XI:0,1"): h * h},
    }
    if mode == "pad_1Q":
        rates |= {("Gi", q): {("H", f"Y:{q}"): 0.3 * (q + 1) * h} for q in range(3)}
    else:
        rates[idle] = {("H", "X:0"): 0.5 * h, ("H", "XY:1,2"): 0.8 * h, ("S", "X:1"): h * h}
    return create_cloud_crosstalk_model(
        processor(gates=("Gxpi2", "Gypi2", "Gcnot", idle)),
        lindblad_error_coeffs=rates,
        implicit_idle_mode=mode,
        errcomp_type=composition,
    )


shared_local_model = functools.cache(local_model)  # For tests that leave the model unchanged.


def three_qubit_circuit(labels=(0, 1, 2)):
    a, b, c = labels
    layers = [
        [("Gxpi2", a), ("Gypi2", b)],
        [],
        [("Gypi2", b)],
        [("Gxpi2", a), ("Gxpi2", b), ("Gypi2", c)],
        [("Gcnot", a, b), ("Gypi2", c)],
        [("Gxpi2", b)],
        [("Gcnot", b, c)],
    ]
    return Circuit(layers, line_labels=labels)


def events_of(model, circuit, **options):
    return ErrorGeneratorPropagator(model).to_events(circuit, **options)


def assert_cubic(compare):
    """Quartering h must cut the TVD about 64-fold; a wrong leading order would give 16."""
    coarse, fine = compare(0.004), compare(0.001)
    assert fine.detection_probability > 1e-7
    assert fine.tvd < 0.02 * fine.detection_probability
    assert fine.tvd < coarse.tvd / 45 or coarse.tvd < 1e-13  # Pauli noise is exact.


def by_propagator(build, circuit, **options):
    return lambda h: compare_with_pygsti(build(h), circuit, **options)


def by_noise_model(build, circuit, **options):
    """Take the stim route, with the noise model saved and loaded on the way."""

    def compare(h):
        model = build(h)
        noise = NoiseModel.from_json(NoiseModel.from_pygsti(model, **options).to_json())
        return compare_with_pygsti(
            model, circuit, dem=to_events(circuit_to_stim(circuit, target=model), noise)
        )

    return compare
