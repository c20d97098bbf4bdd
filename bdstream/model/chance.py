"""Random numbers whose whole state is two integers."""

import hashlib

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Struct, struct

# L'Ecuyer's combined generator of 1988: each half's modulus and multiplier.
FIRST_MODULUS, SECOND_MODULUS = 2147483563, 2147483399
FIRST_FACTOR, SECOND_FACTOR = 40014, 40692


@struct
class Dice(Struct):
    first: int
    second: int


def new_dice(seed: int) -> Dice:
    """Nearby seeds give unrelated draws."""
    number = int.from_bytes(hashlib.sha256(str(int(seed)).encode()).digest())
    rest, first = divmod(number, FIRST_MODULUS - 1)
    return Dice(1 + first, 1 + rest % (SECOND_MODULUS - 1))


@inner
def uniform(dice: Dice) -> float:
    """A draw from (0, 1)."""
    dice.first = FIRST_FACTOR * dice.first % FIRST_MODULUS
    dice.second = SECOND_FACTOR * dice.second % SECOND_MODULUS
    return ((dice.first - dice.second) % (FIRST_MODULUS - 1) + 1) / FIRST_MODULUS
