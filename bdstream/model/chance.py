"""Random numbers whose whole state is two integers, so that it is easy to store."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from bdstream.model.jit import inner

State = NDArray[np.int64]


def first_state(seed: int) -> tuple[int, int]:
    """The generator's state for a seed. Nearby seeds give unrelated draws."""
    number = int.from_bytes(hashlib.sha256(str(int(seed)).encode()).digest())
    return 1 + number % 2147483562, 1 + (number >> 64) % 2147483398


@inner
def uniform(state: State) -> float:
    """A draw from (0, 1), by L'Ecuyer's combined generator of 1988."""
    state[0] = 40014 * state[0] % 2147483563
    state[1] = 40692 * state[1] % 2147483399
    return ((state[0] - state[1]) % 2147483562 + 1) / 2147483563
