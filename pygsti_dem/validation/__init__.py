"""Exact simulation of small circuits, and statistics that compare a model with it."""

from pygsti_dem.validation.distances import total_variation_distance

__all__ = ["total_variation_distance"]
