"""Take out each of the detector's special cases in turn, and measure what it earns."""
