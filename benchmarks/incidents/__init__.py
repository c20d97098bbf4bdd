"""Incidents on real recordings with simulated faults: beside rivals, by budget, and their cost."""
