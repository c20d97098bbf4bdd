"""Incidents on real recordings: labelled faults, simulated faults, cost, and the search."""
