"""Detector error models for coherent and other non-Pauli noise."""
