"""Kernels that turn a program into events."""

from pygsti_dem.engine.compiled import CompiledCircuit, compile_circuit, to_events

__all__ = ["CompiledCircuit", "compile_circuit", "to_events"]
