"""Every form of model agrees with `model.probabilities` up to the cube of its errors, by both routes."""

import numpy as np
import pytest
from pygsti.baseobjs import Basis, ExplicitBasis, Label
from pygsti.circuits import Circuit
from pygsti.modelmembers import operations as ops
from pygsti.modelmembers.instruments import Instrument
from pygsti.modelmembers.povms import UnconstrainedPOVM
from pygsti.modelpacks import smq1Q_XYI
from pygsti.models import ExplicitOpModel, create_crosstalk_free_model, create_explicit_model
from pygsti.tools import change_basis

from test.gst import models
from test.gst.models import ONE_QUBIT, TWO_QUBITS, assert_cubic, by_noise_model, by_propagator

routes = pytest.mark.parametrize("route", [by_propagator, by_noise_model])
MODES = ["none", "only_global", "add_global", "pad_1Q"]


@routes
@pytest.mark.parametrize("kind", ["full", "full TP", "static"])
def test_plain_matrices(route, kind):
    def build(h):
        model = models.one_qubit_model(h)
        model.set_all_parameterizations(kind)
        return model

    assert_cubic(route(build, ONE_QUBIT))


@routes
@pytest.mark.parametrize("kind", ["CPTPLND", "GLND", "H+S", "H+s"])
def test_parameterizations(route, kind):
    def build(h):
        model = smq1Q_XYI.target_model(kind)
        is_linear = [kind in ("GLND", "H+s") and "Hamiltonian" not in str(x) for x in model.parameter_labels]
        steps = np.random.default_rng(1).uniform(0.3, 1, model.num_params)
        model.from_vector(model.to_vector() + steps * np.where(is_linear, h * h, h))
        return model

    assert_cubic(route(build, ONE_QUBIT))


@routes
@pytest.mark.parametrize("kind", ["full unitary", "static unitary"])
def test_unitary_parameterizations(route, kind):
    def build(h):
        model = smq1Q_XYI.target_model(kind)
        for label, operation in smq1Q_XYI.target_model().rotate((h, -2 * h, 1.5 * h)).operations.items():
            model.operations[label] = ops.convert(operation, kind, model.basis)
        return model

    assert_cubic(route(build, ONE_QUBIT))


def test_two_qubits_with_correlated_spam():
    assert_cubic(by_propagator(models.two_qubit_model, TWO_QUBITS))


@pytest.mark.parametrize("has_idle", [True, False])
def test_two_qubits_with_spectators_kept(has_idle):
    def build(h):
        model = models.two_qubit_model(h, spam=False)
        if not has_idle:
            del model.operations[Label(())]
        return model

    circuit = TWO_QUBITS if has_idle else Circuit([x for x in TWO_QUBITS if x.components], line_labels=(0, 1))
    assert_cubic(by_noise_model(build, circuit, spectators="keep"))


@routes
@pytest.mark.parametrize("basis", ["gm", "shuffled"])
def test_other_bases(route, basis):
    def build(h):
        source, model = models.one_qubit_model(h), ExplicitOpModel([0], Basis.cast("gm", 4))
        if basis == "shuffled":
            model = ExplicitOpModel([0], ExplicitBasis(Basis.cast("pp", 4).elements[[0, 3, 1, 2]], real=True))

        def moved(member):
            return change_basis(member.to_dense(), source.basis, model.basis)

        model["rho0"] = moved(source["rho0"])
        model["Mdefault"] = UnconstrainedPOVM({k: moved(e) for k, e in source["Mdefault"].items()}, "default")
        for label, operation in source.operations.items():
            model.operations[label] = moved(operation)
        return model

    assert_cubic(route(build, ONE_QUBIT))


@routes
@pytest.mark.parametrize("mode", MODES)
def test_local_models(route, mode):
    def build(h):
        return models.shared_local_model(h, implicit_idle_mode=mode, independent_gates=mode == "pad_1Q")

    assert_cubic(route(build, models.three_qubit_circuit()))


@routes
@pytest.mark.parametrize("composition", ["gates", "errorgens"])
@pytest.mark.parametrize("mode", MODES)
def test_cloud_models(route, mode, composition):
    assert_cubic(route(lambda h: models.cloud_model(h, mode, composition), models.three_qubit_circuit()))


def test_summed_cloud_generators_that_pygsti_corrupts():
    # Each evaluation adds the other terms into a term that spans the whole model.
    summed, composed = (
        models.cloud_model(1e-3, "none", kind, "ZXX:0,1,2") for kind in ("errorgens", "gates")
    )
    circuit = models.three_qubit_circuit()
    summed.probabilities(circuit)
    expected = models.events_of(composed, circuit).distribution()
    assert models.events_of(summed, circuit).distribution() == pytest.approx(expected, rel=1e-6, abs=1e-14)


@routes
@pytest.mark.parametrize("labels", [("Q0", "Q1", "Q2"), (3, 7, 5), (2, 1, 0), ("b", "a", "c")])
def test_qubit_labels(route, labels):
    assert_cubic(route(lambda h: models.shared_local_model(h, labels), models.three_qubit_circuit(labels)))


@routes
@pytest.mark.parametrize("lines", [(1, 0), (2, 1), (1,)])
def test_circuits_on_some_lines_in_any_order(route, lines):
    circuit = Circuit([("Gxpi2", 1)] * 2 + [("Gypi2", lines[0])] * 4, line_labels=lines)
    assert_cubic(route(models.shared_local_model, circuit))


@routes
def test_depolarizing_and_stochastic_operations(route):
    def build(h):
        return create_crosstalk_free_model(
            models.processor(),
            depolarization_strengths={"Gcnot": 5 * h * h, "prep": h * h, "povm": 2 * h * h},
            stochastic_error_probs={"Gxpi2": [h * h, 2 * h * h, 3 * h * h]},
        )

    assert_cubic(route(build, models.three_qubit_circuit()))


@routes
def test_errors_before_the_gate_and_repeated_factors(route):
    def build(h):
        rng, model = np.random.default_rng(2), models.local_model(h, ensure_composed_gates=True)
        before, after = (models.random_channel(rng, 1, h) for _ in range(2))
        gate = model.operation_blks["gates"]["Gypi2"]
        gate.insert(0, ops.FullTPOp(before, "pp"))
        repeated = ops.StaticArbitraryOp(after, "pp")
        repeated.paramter_labels = repeated.parameter_labels  # RepeatedOp asks for this spelling.
        gate.append(ops.RepeatedOp(repeated, 3))
        return model

    assert_cubic(route(build, models.three_qubit_circuit()))


@routes
def test_explicit_model_of_embedded_gates(route):
    def build(h):
        spec, rng = models.processor(gates=("Gxpi2", "Gypi2", "Gcnot")), np.random.default_rng(0)
        model = create_explicit_model(spec, embed_gates=True)
        for label, victims in ((("Gxpi2", 0), (0,)), (("Gcnot", 1, 2), (2, 1))):
            error = ops.StaticArbitraryOp(models.random_channel(rng, len(victims), h), "pp")
            model[label] = ops.ComposedOp(
                [model[label].copy(), ops.EmbeddedOp(model.state_space, victims, error)]
            )
        return model

    layers = [x for layer in models.three_qubit_circuit() for x in layer.components]
    assert_cubic(route(build, Circuit(layers, line_labels=(0, 1, 2))))


@routes
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("names", [("Iz",), ("Izr",), ("Iz", "Izr")])
def test_random_instruments(route, names, seed):
    first, last = names[0], names[-1]
    text = f"{first}:0Gxpi2:0Gxpi2:0{last}:0Gypi2:0{first}:0{last}:0Gxpi2:0Gxpi2:0@(0)"
    assert_cubic(route(lambda h: models.instrument_model(h, seed, names), Circuit(text)))


@pytest.mark.parametrize("resets", [False, True])
def test_instrument_on_one_of_two_qubits(resets):

    def build(h):
        model, rng = models.two_qubit_model(h), np.random.default_rng(5)
        after, members = models.random_channel(rng, 2, h), models.instrument_members(rng, h, resets=resets)
        model.instruments.flags["auto_embed"] = False
        model.instruments[Label("Im", 1)] = Instrument(
            {k: after @ np.kron(np.eye(4), m) for k, m in members.items()}, state_space=model.state_space
        )
        return model

    assert_cubic(by_propagator(build, Circuit("Gypi2:0Gcnot:0:1Im:1Gcnot:0:1Im:1@(0,1)")))


@pytest.mark.parametrize("mode", MODES)
def test_instruments_in_a_local_model(mode):
    def build(h):
        model = models.local_model(h, (0, 1), implicit_idle_mode=mode, independent_gates=mode == "pad_1Q")
        members = models.instrument_members(np.random.default_rng(0), h, resets=False)
        wide = {key: np.kron(member, np.eye(4)) for key, member in members.items()}
        model.instrument_blks["layers"][Label("Iz", 0)] = Instrument(wide, state_space=model.state_space)
        return model

    assert_cubic(by_propagator(build, Circuit("Iz:0[Iz:0Gxpi2:1]Gxpi2:1Iz:0@(0,1)")))


@routes
def test_a_local_model_with_a_correlated_global_idle(route):
    def build(h):
        rates = {"{idle}": {("H", "XY"): h, ("H", "IX"): 0.5 * h}, "Gcnot": {("H", "ZX"): h}}
        spec = models.processor((0, 1), ("Gxpi2", "Gypi2", "Gcnot", "{idle}"))
        return create_crosstalk_free_model(spec, lindblad_error_coeffs=rates, implicit_idle_mode="add_global")

    assert_cubic(route(build, TWO_QUBITS))


def test_instrument_that_measures_a_parity():

    def build(h):
        model, rng = models.two_qubit_model(h), np.random.default_rng(6)
        before, after = (models.random_channel(rng, 2, h) for _ in range(2))
        xx = np.eye(4)[::-1]
        halves = {"plus": (np.eye(4) + xx) / 2, "minus": (np.eye(4) - xx) / 2}
        members = {k: change_basis(np.kron(p, p), "std", "pp").real for k, p in halves.items()}
        model.instruments[Label("Ixx", (0, 1))] = Instrument(
            {k: after @ m @ before for k, m in members.items()}, state_space=model.state_space
        )
        return model

    assert_cubic(by_propagator(build, Circuit("Ixx:0:1Ixx:0:1@(0,1)")))


def test_other_preparations_and_povms():

    def build(h):
        model = models.one_qubit_model(h)
        turn = smq1Q_XYI.target_model()["Gypi2", 0].to_dense()
        model.preps["rho1"] = turn @ model["rho0"].to_dense()
        effects = {key: turn.T @ effect.to_dense() for key, effect in model["Mdefault"].items()}
        model.povms["Mx"] = UnconstrainedPOVM(effects, "default")
        return model

    assert_cubic(by_propagator(build, Circuit(["rho1", ("Gxpi2", 0), "Mx"], line_labels=(0,))))
