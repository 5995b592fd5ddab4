"""Shots of a narrow circuit, in which all interference is summed."""
