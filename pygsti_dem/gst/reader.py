"""Reading any pyGSTi model one operation at a time."""

import contextlib
import copy
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pygsti.baseobjs import Label
from pygsti.models import CloudNoiseModel, ExplicitOpModel, LocalNoiseModel

from pygsti_dem.diagnostics import NoiseWarning, warn
from pygsti_dem.gst import ideals
from pygsti_dem.gst import terms as algebra
from pygsti_dem.gst.factors import Dense, Factor, Frame, factors_of
from pygsti_dem.gst.matrices import embedded, transfer_of
from pygsti_dem.gst.steps import Gate, Step
from pygsti_dem.noise import ErrorGenerator
from pygsti_dem.noise.superoperators import MAX_DENSE_QUBITS

WILD_RATE = 0.12
_TRACE_TOLERANCE = 1e-7


def qubit_labels(model: Any) -> tuple[Any, ...]:
    if not isinstance(model, ExplicitOpModel | LocalNoiseModel | CloudNoiseModel):
        raise ValueError(
            f"Expected a pyGSTi ExplicitOpModel, LocalNoiseModel or CloudNoiseModel, a GST result, or a path "
            f"to one, but got a {type(model).__name__}."
        )
    space = model.state_space
    for block in space.tensor_product_blocks_labels:
        for label in block:
            if space.num_tensor_product_blocks > 1 or space.label_udimension(label) != 2:
                raise ValueError(
                    f"The model's state space is {space}, and {label!r} is not a plain qubit. Leakage levels "
                    "are not supported; fit a model with two levels for each qubit."
                )
    return tuple(space.sole_tensor_product_block_labels)


class ModelReader:
    """Qubits are numbered by their position in the model."""

    def __init__(self, model: Any, target: Any = None) -> None:
        self.model, self.labels = model, qubit_labels(model)
        self.qubits = tuple(range(len(self.labels)))
        self.is_explicit = isinstance(model, ExplicitOpModel)
        self.frame = Frame(model.basis, len(self.labels))
        self._unitaries = {} if self.is_explicit else dict(model.processor_spec.gate_unitaries)
        self._target = None
        if isinstance(target, Mapping) or hasattr(target, "gate_unitaries"):
            self._unitaries.update(getattr(target, "gate_unitaries", target))
        elif target is not None:
            self._target = ModelReader(target)
            if self._target.labels != self.labels:
                raise ValueError(
                    f"The target has qubits {self._target.labels} and the model {self.labels}. Make them alike."
                )
        self._largest = (0.0, "")
        self._trace_defect = (0.0, "")
        self.ideal = functools.cache(self._ideal)
        model._clean_paramvec()

    def positions(self, label: Any) -> tuple[int, ...]:
        if label.sslbls is None:
            return self.qubits
        if unknown := [qubit for qubit in label.sslbls if qubit not in self.labels]:
            raise ValueError(f"{label} acts on {unknown}, and the model's qubits are {list(self.labels)}.")
        return tuple(map(self.labels.index, label.sslbls))

    def gate_labels(self) -> list[Any]:
        if self.is_explicit:
            return list(self.model.operations)
        spec = self.model.processor_spec
        places = (
            (name, where) for name in spec.gate_names for where in spec.resolved_availability(name, "tuple")
        )
        return [Label(name, where) for name, where in places]

    def factors(self, layer: Any, *, with_idles: bool = True) -> list[Factor]:
        """Raises KeyError if the model has no such layer."""
        rules, caches = self.model._layer_rules, self.model._opcaches
        if not self.is_explicit:
            rules, caches = copy.copy(rules), {name: {} for name in caches}
            if not with_idles:
                rules._use_global_idle = rules._add_global_idle_to_all_layers = rules._add_padded_idle = False
        try:
            operation = rules.operation_layer_operator(self.model, layer, caches)
        except IndexError:  # A cloud model's way to say that a layer of idles has no error.
            return []
        except AssertionError:  # An embedding factory's way to say that the gate is unavailable.
            raise KeyError(layer) from None
        with self.reading(f"gate {layer}"):
            if self.is_explicit and len(self.qubits) <= 2:
                return [Dense(self.frame.matrix(operation), self.qubits)]
            return factors_of(operation, self.qubits, self.frame)

    def matrix(self, label: Any) -> Dense:
        """A gate's matrix, without the small errors that it has on other qubits."""
        own = set(self.positions(label))
        dense = [factor for factor in self.factors(label, with_idles=False) if isinstance(factor, Dense)]
        near = [factor for factor in dense if own.issuperset(factor.qubits) or not _is_small(factor)]
        if len({qubit for factor in near for qubit in factor.qubits}) > MAX_DENSE_QUBITS:
            near = [factor for factor in near if not _is_small(factor)]
        return ideals.product(near)

    def _ideal(self, label: Any) -> Gate:
        qubits = self.positions(label)
        if not label.components:
            return ideals.as_gate(Dense(np.eye(1), ()), label, qubits)
        with contextlib.suppress(KeyError):
            if self._target is not None:
                target = self._target.matrix(label)
                is_unitary = np.allclose(target.transfer @ target.transfer.T, np.eye(len(target.transfer)))
                return ideals.as_gate(target, label, qubits, ideals.EXACT if is_unitary else ideals.NEAR)
        if declared := ideals.declared_ideal(label, qubits, self._unitaries):
            return ideals.as_gate(declared, label, qubits)
        return ideals.inferred_ideal(label, qubits, lambda: self.matrix(label))

    def steps(self, layer: Any, *, with_idles: bool = True) -> list[Step]:
        """A layer of gates, as Cliffords and errors."""
        factors = self.factors(layer, with_idles=with_idles)
        whole = self.is_explicit and len(layer.components) > 1
        gates = self._layer_ideals(layer) if whole else [self.ideal(label) for label in layer.components]
        return self.split(factors, gates, f"gate {layer}")

    def _layer_ideals(self, layer: Any) -> list[Gate]:
        """An explicit model may hold a parallel layer without holding its gates singly."""
        try:
            return [self.ideal(label) for label in layer.components]
        except KeyError:
            return [ideals.as_gate(self.matrix(layer), layer, self.positions(layer), ideals.NEAR)]

    def split(self, factors: list[Factor], gates: list[Gate], name: str) -> list[Step]:
        """Find the factor that holds each of the ideal gates, and divide it out."""
        pending = [gate for gate in gates if gate.tableau != type(gate.tableau)(len(gate.qubits))]
        steps: list[Step] = []
        with self.reading(name):
            for factor in factors:
                if isinstance(factor, Dense):
                    held, error = self._divide(factor, pending, name, is_sole=len(factors) == 1)
                    pending = [gate for gate in pending if gate not in held]
                    steps += [*held, error]
                else:
                    steps.append(self.note(factor, name))
            if pending:
                raise ValueError("it is nothing like its ideal gate. Check the gauge and the target")
        return steps

    def _divide(
        self, factor: Dense, pending: list[Gate], name: str, *, is_sole: bool
    ) -> tuple[list[Gate], algebra.Terms]:
        transfer = self.trace_preserving(factor.transfer, np.eye(len(factor.transfer))[0], name)
        held = []
        for gate in (gate for gate in pending if set(gate.qubits) <= set(factor.qubits)):
            divided = transfer @ embedded(transfer_of(gate.tableau), gate.qubits, factor.qubits).T
            if is_sole or not _is_small(Dense(transfer, ())):
                held, transfer = [*held, gate], divided
        if np.abs(transfer - np.eye(len(transfer))).max() < algebra.ROUND_OFF:
            return held, {}
        if np.linalg.eigvals(transfer).real.min() < 1e-9:
            raise ValueError(
                "it is too far from its ideal gate for a small error. Check the gauge and the target"
            )
        return held, self.note(
            algebra.placed(ErrorGenerator.from_process_matrix(transfer), factor.qubits), name
        )

    def trace_preserving(self, matrix: NDArray, first_row: NDArray, name: str) -> NDArray:
        """The matrix with its first row mended; no elementary generator can change the trace."""
        self._trace_defect = max(self._trace_defect, (float(np.abs(matrix[0] - first_row).max()), name))
        return np.concatenate([[first_row], matrix[1:]])

    def note(self, error: algebra.Terms, name: str) -> algebra.Terms:
        self._largest = max(self._largest, (max(map(abs, error.values()), default=0.0), name))
        return error

    @contextlib.contextmanager
    def reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"Cannot use the model's {name}: {str(error).rstrip('.')}.") from None

    def warn_of_doubts(self) -> None:
        """Call after reading, so that each doubt is reported once."""
        if self._largest[0] > WILD_RATE:
            warn(
                f"The model's {self._largest[1]} has an error rate of {self._largest[0]:.2g}. The model may be "
                "in a wild gauge, where the DEM cannot be trusted: use its 'stdgaugeopt' estimate or "
                "pygsti.gaugeopt_to_target.",
                NoiseWarning,
            )
        if self._trace_defect[0] > _TRACE_TOLERANCE:
            warn(
                f"The model does not preserve the trace: {self._trace_defect[1]} is off by "
                f"{self._trace_defect[0]:.2g}. That part is left out; a 'full TP' or 'CPTPLND' fit has none.",
                NoiseWarning,
            )


def _is_small(factor: Dense) -> bool:
    return bool(np.diagonal(factor.transfer).min() > 0.5)
