"""The compiled part of finding incidents: summaries of the past, the expected value, detectors."""
