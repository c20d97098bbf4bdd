"""How far each family's records may be broken in the ordinary way. `usual` has the formula.

They were chosen together on the tuning part of the recordings that docs/incidents-method.md lists.
"""

import numpy as np

from bdstream.incidents.habits.state import record_type

WEIGHT = record_type(
    ("record", "f8"),  # where `top` lies, from a usual block's highest (0) to the record (1)
    ("step", "f8"),  # the scale's share of the usual step from block to block
    ("tail", "f8"),  # and of the distance from a usual block's highest to `top`
    ("youth", "f8"),  # its growth with the log of how far the past falls short of a month
    ("least", "f8"),  # its fixed part: a share of the family's own size
    ("wariness", "f8"),  # its growth after a concern that came to nothing
)

# In the order of the families. A distance from other days is in units of their spread already, so
# its record says little.
WEIGHTS = np.array(
    [
        (1.0, 0.54, 0.075, 0.27, 0.015, 0.49),  # PEAK
        (1.0, 0.065, 0.017, 0.19, 0.02, 0.056),  # BURST
        (1.0, 0.33, 0.24, 0.75, 0.045, 1.4),  # STAY
        (1.0, 0.5, 0.0, 0.7, 0.15, 0.4),  # REPEAT
        (1.0, 0.81, 0.18, 1.8, 0.09, 0.4),  # LEVEL
        (1.0, 0.33, 0.23, 0.36, 0.2, 0.4),  # MOTION
        (1.0, 1.0, 0.3, 0.7, 0.01, 0.4),  # RELATION
        (0.61, 0.085, 0.28, 0.52, 0.035, 0.4),  # DUTY
        (0.61, 0.085, 0.28, 0.52, 0.035, 0.4),  # PERIOD
        (0.0, 1.3, 0.0, 0.78, 0.65, 1.3),  # DAILY
        (0.33, 1.1, 0.14, 0.52, 0.11, 0.58),  # WEEKLY
    ],
    WEIGHT,
)
