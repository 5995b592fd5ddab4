"""Detector error models with signed probabilities, and their export to stim."""

from pygsti_dem.events.model import EventModel

__all__ = ["EventModel"]
