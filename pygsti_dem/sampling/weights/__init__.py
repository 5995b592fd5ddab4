"""The weight that interference gives to a set of independent faults."""
