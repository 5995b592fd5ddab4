"""Shots of a wide circuit, in which faults interfere within local clusters."""
