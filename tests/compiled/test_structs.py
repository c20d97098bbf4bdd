"""Python and kernels see the same state in a struct."""

import gc
from typing import Annotated

import numba
import pytest

from bdstream.compiled.structs import Float32, Int32, Span, Struct, span, struct


@struct
class Item(Struct):
    flag: bool
    whole: Int32
    short: Float32
    pair: Annotated[Span[float], 2]


@struct
class Box(Struct):
    count: int
    spare: Item
    items: Span[Item]


def stir(box):
    box.items[0] = box.spare
    for index in range(len(box.items)):
        item = box.items[index]
        item.flag, item.whole, item.short = index > 0, item.whole - 2, item.short + 0.5
        item.pair[1] = item.pair[0] + len(item.pair)
        box.count += item.whole + item.flag
    return box.items[1].short


def test_a_kernel_does_to_a_struct_what_python_does():
    boxes = [Box(2**40, Item(True, -7, 1.0, (3.0, 4.0)), span(Item, 3)) for _ in range(2)]
    assert stir(boxes[0]) == numba.njit(stir)(boxes[1]) == 0.5
    assert [box.count for box in boxes] == [2**40 - 11] * 2
    assert boxes[0].items.array.tobytes() == boxes[1].items.array.tobytes()
    assert boxes[1].items.array["pair"].tolist() == [[3, 5], [0, 2], [0, 2]]


@pytest.mark.parametrize("index", [-1, 3])
def test_python_checks_the_bounds_that_kernels_do_not(index):
    with pytest.raises(ValueError, match="range"):
        span(float, 3)[index]


def test_a_view_keeps_its_span_alive():
    view = Box(items=span(Item, [Item(whole=5)] * 1000)).items.array
    gc.collect()
    litter = [span(Item, 1000) for _ in range(10)]
    assert view["whole"].sum() == 5000 and not litter[0].array["whole"].any()
