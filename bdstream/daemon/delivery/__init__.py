"""Outputs that miss nothing: each takes the stored events to a receiver, at least once."""
