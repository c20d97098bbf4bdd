"""An incident's `excess`, in each form that an incident is kept in."""

import json
import math
import pickle
from dataclasses import FrozenInstanceError, replace

import msgspec
import pytest

from bdstream.records import Incident, incident_of, news_json, upgraded_json
from tests.release.scenes import SAVED
from tests.store.records import incident

PLAIN = incident("one", 100.0)[1]
DRIFT = replace(PLAIN, kind="drift", excess={"a": -1.5})


def test_an_incident_with_an_excess_is_hashable_and_frozen():
    assert len({DRIFT, replace(DRIFT), replace(DRIFT, excess={"a": 2.0})}) == 2
    with pytest.raises(FrozenInstanceError):
        DRIFT.excess = {}


def test_the_excess_comes_back_from_each_form():
    assert pickle.loads(pickle.dumps(DRIFT)) == DRIFT
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(DRIFT), type=Incident) == DRIFT
    assert incident_of(json.loads(news_json("s", DRIFT))) == DRIFT


def test_an_excess_that_has_overflowed_is_left_out_of_json():
    overflowed = replace(DRIFT, excess={"a": -1.5, "b": math.inf, "c": math.nan})
    assert incident_of(json.loads(news_json("s", overflowed))) == DRIFT


def test_what_format_2_stored_has_an_empty_excess():
    assert pickle.loads((SAVED / "format-2/incident.pickle").read_bytes()).excess == {}
    held = json.loads((SAVED / "format-2/incident.json").read_text())
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(held), type=Incident).excess == {}


@pytest.mark.parametrize("text", ["", '"excess":'])
def test_stored_json_gains_an_excess_once(text):
    today = news_json("s", replace(PLAIN, text=text))
    older = today.replace(b',"excess":{}', b"")
    assert older != today
    assert upgraded_json("incidents", older) == upgraded_json("incidents", today) == today
