"""Every sentence that opens a concern in a real recording is recomputed from the rows.

A figure is *usual* if it holds on most of the last days on which no concern was open. Those
of a concern that was accepted count too, unless the level before it has come back.
"""

import json
import re
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from bdstream.incidents.casebook import Concern
from bdstream.incidents.policy import Policy, PolicyState
from bdstream.incidents.scorer import NO_BANDS, Scorer
from bdstream.incidents.settings import NewsSettings

RECORDINGS = [
    "weather/amsterdam-gas",
    "weather/cambridge-electricity-5",
    "weather/cambridge-gas-0",
    "weather/lucerne-heat-pump",
    "weather/richland-office",
    "homes/refit-2",
    "homes/sydney",
    "homes/vancouver-water",
    "sun/china-farm-1",
    "sun/china-farm-2",
    "sun/colorado-roof-2011",
    "sun/us-farm-r10",
    "buildings/library",
    "buildings/school-2013",
    "house/winter",
    "appliances/fridge-tracebase-599393",
    "appliances/fridge-tracebase-d32131",
    "rooms/lucerne-flat-a",
    "rooms/river-gauge",
    "rooms/swiss-office",
    "labelled/cloud/api-01",
    "labelled/cloud/app1-01",
    "labelled/freezers/house-1-socket-3",
    "labelled/freezers/house-20-socket-1",
    "labelled/handpumps/pump-4319",
    "labelled/handpumps/pump-4333",
    "labelled/premises/boiler-gas",
    "labelled/rivers/mendon-2019",
    "labelled/web/kpi-0",
    "labelled/web/kpi-12",
    "labelled/wells/class-2-well-00011-20140720120102",
    "labelled/wells/class-6-well-00002-20140212170333",
]
CAUSES = ("outdoor", "irradiance")
# Here the sun is a channel like another, so that the two have a relation.
WITHOUT_CAUSES = "sun/china-farm-2"
HOUR = 3600
DAY = 24 * HOUR
UNITS = {"d": DAY, "h": HOUR, "min": 60, "s": 1}
LAST_DAYS = 28
# A pause of more than this many usual ones is a gap.
GAP = 4
# Summaries are kept in 32 bits.
CLOSE = {"rel": 1e-5, "abs": 1e-6}


@dataclass
class Told:
    """A sentence, and its channel's readings up to then. Its evidence began at `start`."""

    concern: Concern
    frame: pd.DataFrame
    times: np.ndarray
    values: np.ndarray
    is_calm: np.ndarray
    start: int
    said: dict[str, str]

    @property
    def step(self):
        return float(np.median(np.diff(self.times[-1000:])))

    @property
    def side(self):
        return -1 if self.said["way"] in ("fell to", "below", "dropped", "down") else 1

    def calm_past(self):
        """The places of the last days' readings before the evidence, outside concerns."""
        places = np.flatnonzero(self.is_calm[: self.start])
        days = self.times[places] // DAY
        return places[days >= np.unique(days)[-LAST_DAYS:].min()]

    def is_usual(self, holds):
        """Whether something holds all through most days, or most parts of a first week."""
        places = self.calm_past()
        is_young = self.times[places[-1]] - self.times[places[0]] < 7 * DAY
        if is_young:
            parts = np.arange(len(places)) * LAST_DAYS // len(places)
        else:
            parts = self.times[places] // DAY
        return pd.Series(holds[places]).groupby(parts).all().mean() >= 0.5


def amount(text):
    """A number as shown, and half of its last digit."""
    digits, _, power = text.replace(",", "").partition("e")
    decimals = len(digits.partition(".")[2]) - int(power or 0)
    return float(text.replace(",", "")), 0.5 * 10.0**-decimals


def length(text):
    """A duration as shown, and half of its last unit."""
    parts = [(amount(count)[0], UNITS[unit]) for count, unit in re.findall(r"(\S+) (\w+)", text)]
    count, unit = parts[-1]
    if len(parts) == 1 and count < 10 and unit > 1:
        unit = max(size for size in UNITS.values() if size < unit)
    return sum(count * size for count, size in parts), unit / 2


def check_shown(told, read):
    """The sentence has the incident's two numbers, and they differ."""
    (seen, seen_error), (usual, usual_error) = read(told.said["seen"]), read(told.said["usual"])
    assert seen != usual, "the two numbers are the same"
    assert abs(seen - told.concern.observed) <= 1.001 * seen_error, "another is observed"
    assert abs(usual - told.concern.expected) <= 1.001 * usual_error, "another is expected"


def check_length(told, text, first, last):
    """It lies between the time that the readings stand for and the time that they span."""
    seconds, error = length(text)
    heard = (last - first + 1) * told.step
    spanned = told.times[last] - told.times[first] + told.step
    slack = error + told.step / 2
    assert min(heard, spanned) - slack <= seconds <= spanned + slack, f"it lasted {spanned} s"


def check_run(told, holds, text):
    """The last readings hold for that long, with no gap."""
    pauses = np.diff(told.times[told.start :])
    assert holds[told.start :].all(), "it did not stay"
    assert pauses.max(initial=0) <= GAP * told.step, f"it spans a gap of {pauses.max()} s"
    check_length(told, text, told.start, len(holds) - 1)


def run_lengths(told, holds):
    """At each reading, the seconds for which something has held."""
    runs = np.cumsum(~holds | (np.diff(told.times, prepend=0) > GAP * told.step))
    return pd.Series(holds).groupby(runs).cumsum().to_numpy() * told.step


def check_peak(told):
    check_shown(told, amount)
    usual, signed = told.side * told.concern.expected, told.side * told.values
    assert told.concern.observed == pytest.approx(told.values[-1], **CLOSE)
    assert signed[-1] > usual
    assert np.isclose(signed[:-1], usual, 1e-5).any(), "it was never read"
    assert told.is_usual(signed <= usual + 1e-5 * abs(usual)), "it usually goes further"


def check_stay(told):
    """Returns whether each reading is at the level or beyond."""
    signed, (level, error) = told.side * told.values, amount(told.said["level"])
    held = signed[told.start :].min()
    assert abs(held - told.side * level) <= 1.001 * error, f"it stayed at {held}"
    check_run(told, signed >= held, told.said["length"])
    return signed >= held


def check_stay_by_level(told):
    told.said["level"] = told.said["seen"]
    check_stay(told)
    check_shown(told, amount)
    usual = told.side * told.concern.expected
    runs = run_lengths(told, told.side * told.values > usual + 1e-5 * abs(usual))
    assert told.side * told.concern.observed > usual
    assert told.is_usual(runs < length(told.said["length"])[0]), "it usually stays further"


def check_usual_length(told, holds):
    check_shown(told, length)
    assert told.concern.observed > told.concern.expected
    runs = run_lengths(told, holds)
    assert told.is_usual(runs <= told.concern.expected + told.step / 2), "it usually lasts longer"


def check_stay_by_length(told):
    told.said["length"] = told.said["seen"]
    check_usual_length(told, check_stay(told))


def check_repeat(told):
    holds = told.values == amount(told.said["level"])[0]
    check_run(told, holds, told.said["seen"])
    is_after_gap = told.times[told.start] - told.times[told.start - 1] > GAP * told.step
    assert is_after_gap or not holds[told.start - 1], "it began earlier"
    check_usual_length(told, holds)


def check_jump(told):
    """It is from the median of up to 60 readings, and is held for up to 4."""
    check_shown(told, amount)
    observed, before = told.concern.observed, told.concern.expected
    assert np.isclose(told.values[-4:], observed, 1e-5).any(), "it was not read"
    assert told.side * observed > told.side * before
    medians = [
        np.median(told.values[-count - back : -back])
        for count in range(30, 61, 6)
        for back in range(1, 7)
    ]
    assert np.isclose(medians, before, 1e-5).any(), "it was elsewhere before"


def check_noise(told):
    check_shown(told, amount)
    steps = abs(np.diff(told.values, prepend=told.values[0]))
    moves = pd.Series(steps).where(steps > 0)
    assert told.concern.observed == pytest.approx(moves[told.start :].median(), **CLOSE)
    check_length(told, told.said["length"], told.start, len(steps) - 1)
    medians = moves.rolling(len(steps) - told.start, min_periods=1).median().to_numpy()
    lowest = np.nanmin(medians[told.calm_past()])
    assert lowest * (1 - 1e-5) <= told.concern.expected < told.concern.observed


def check_rhythm(told):
    """Spells end where the level is crossed. Each figure is nearer to its own than to the other."""
    check_shown(told, length)
    is_in = told.side * told.values > told.side * amount(told.said["level"])[0]
    runs = run_lengths(told, is_in)
    ends = np.flatnonzero(is_in[:-1] & ~is_in[1:])
    now = np.median(runs[ends[ends >= told.start]])
    before = np.median(runs[np.intersect1d(ends, told.calm_past())])
    half_way = abs(np.log(told.concern.observed / told.concern.expected)) / 2
    assert abs(np.log(now / told.concern.observed)) < half_way, f"it now spends {now} s"
    assert abs(np.log(before / told.concern.expected)) < half_way, f"it used to spend {before} s"


def hourly(times, values):
    return pd.Series(values).groupby(times // HOUR).mean()


def check_mean(told):
    """It is told at the first reading after its hours. Returns the means of those."""
    check_shown(told, amount)
    hours = hourly(told.times[told.start : -1], told.values[told.start : -1])
    assert told.concern.observed == pytest.approx(hours.mean(), **CLOSE)
    check_length(told, told.said["length"], told.start, len(told.times) - 2)
    return hours


def check_expected(told):
    """Without a cause, it lies among what those hours of the day have been."""
    hours = check_mean(told)
    if weekday := told.said.get("weekday"):
        days = pd.to_datetime(hours.index * HOUR, unit="s").day_name()
        assert weekday in days, "it is another day"
    if told.said["causes"]:
        return
    past = hourly(told.times[:-1], told.values[:-1])
    past = past[past.index < hours.index[-1] // 24 * 24]
    by_hour = past.groupby(past.index % 24)
    lowest, highest = (ends[hours.index % 24].mean() for ends in (by_hour.min(), by_hour.max()))
    assert lowest - 1e-5 * abs(lowest) <= told.concern.expected <= highest + 1e-5 * abs(highest)


def check_relation(told):
    """Lines through the calm past give a value nearer to the one named than to the one seen."""
    hours, lines = check_mean(told), []
    places = np.flatnonzero(told.is_calm[: told.start])
    own = hourly(told.times[places], told.values[places])
    own = own[own.index > hours.index[0] - 90 * 24]
    for name in told.said["partners"].split(" and "):
        theirs = hourly(told.frame.index.to_numpy(), told.frame[name].to_numpy())
        both = pd.concat([theirs, own], axis=1).dropna().to_numpy()
        lines.append(np.polyval(np.polyfit(*both.T, 1), theirs[hours.index].mean()))
    line = np.mean(lines)
    assert abs(line - told.concern.expected) < abs(line - told.concern.observed), f"it is {line}"


def check_drift(told):
    check_shown(told, amount)
    hours = hourly(told.times[:-1], told.values[:-1])
    days = hours.groupby(hours.index // 24).mean()
    today = min(days.index[-1], told.times[-1] // DAY - 1)
    week = days[(days.index > today - 7) & (days.index <= today)]
    means = [np.mean(some) for some in combinations(week, int(told.said["days"] or 7))]
    assert np.isclose(means, told.concern.observed, 1e-5).any(), f"it averaged {week.mean()}"
    assert told.side * told.concern.observed > told.side * told.concern.expected
    first = today + 1 - length(told.said["length"])[0] / DAY
    assert told.concern.time == first * DAY
    if not told.said["causes"]:
        before = days[days.index < first]
        assert before.min() <= told.concern.expected <= before.max()


NUMBER = r"-?[\d,.]+(?:e[-+]\d+)?"
LENGTH = r"[\d,.]+ (?:d|h|min|s)(?: \d+ (?:h|min|s))?"
SEEN = rf"(?P<seen>{NUMBER})"
USUAL = rf"(?P<usual>{NUMBER})"
LEVEL = rf"(?P<level>{NUMBER})"
SEEN_LENGTH = rf"(?P<seen>{LENGTH})"
USUAL_LENGTH = rf"(?P<usual>{LENGTH})"
OVER = rf"(?P<length>{LENGTH})"
BEYOND = "(?P<way>above|below)"
UNEXPLAINED = "(?:, and (?P<causes>.+) does not explain it)?"
GOING_BY = "(?:, going by (?P<causes>.+))?"
STAYED = f"has stayed at {SEEN} or {BEYOND} for {OVER}"
AVERAGED = f"has averaged {SEEN} over {OVER}"
AT_MOST = f"for {SEEN_LENGTH}; it usually does for {USUAL_LENGTH} at most"
FORMS = {
    f"(?P<way>reached|fell to) {SEEN}; its usual (?:high|low)est is {USUAL}{UNEXPLAINED}": (
        check_peak
    ),
    f"{STAYED}; its usual (?:high|low)est for that long is {USUAL}{UNEXPLAINED}": (
        check_stay_by_level
    ),
    f"{STAYED}; it usually gets (?:down|up) to {USUAL} in that time{UNEXPLAINED}": (
        check_stay_by_level
    ),
    f"has stayed at {LEVEL} or {BEYOND} {AT_MOST}": check_stay_by_length,
    f"has read exactly {LEVEL} {AT_MOST}": check_repeat,
    f"(?P<way>jumped|dropped) to {SEEN} from about {USUAL}": check_jump,
    f"has moved by about {SEEN} from reading to reading over {OVER}; "
    f"up to {USUAL} is usual": check_noise,
    f"now spends {SEEN_LENGTH} at a time {BEYOND} {LEVEL}; {USUAL_LENGTH} is usual": check_rhythm,
    rf"{AVERAGED}; {USUAL} is usual at this time "
    rf"(?:of day|on a (?P<weekday>\w+)){GOING_BY}": check_expected,
    f"{AVERAGED}; {USUAL} is usual for these days{GOING_BY}": check_expected,
    f"{AVERAGED}; {USUAL} was expected{GOING_BY}": check_expected,
    f"{AVERAGED}; going by (?P<partners>.+) it should be {USUAL}": check_relation,
    f"has been drifting (?P<way>up|down) for {OVER}: it averaged {SEEN} "
    rf"(?:in|on (?P<days>\d) of) the last 7 days, "
    f"where {USUAL} used to be usual{GOING_BY}": check_drift,
}


def read(folder, name):
    """A recording by its seconds, and its settings."""
    path = folder / f"{name}.csv.gz"
    frame = pd.read_csv(path, index_col=0, parse_dates=True).astype(float)
    frame.index = (frame.index - pd.Timestamp(0)).total_seconds()
    places = path.with_name("places.json")
    place = json.loads(places.read_text()).get(name.split("/")[-1], {}) if places.exists() else {}
    causes = tuple(column for column in frame if column in CAUSES and name != WITHOUT_CAUSES)
    return frame, NewsSettings(causes=causes, holidays=place.get("holidays"))


def taken_back(policy, time):
    """Begin a day. Returns the channels whose accepted level is found to have been a fault."""
    before = {name: memory.accepted for name, memory in policy.state.memories.items()}
    policy.begin_day(time)
    return [
        name
        for name, channel in zip(policy.scorer.names, policy.scorer.stream.channels, strict=True)
        if before.get(name)
        and policy.memory(name).accepted is None
        and not before[name].is_forgotten(channel)
    ]


@cache
def concerns_in(folder, name):
    """The rows, and each concern with its evidence's first and last row and the calm rows."""
    frame, settings = read(folder, name)
    scorer = Scorer(settings, list(frame))
    policy, done, found = Policy(scorer, PolicyState()), 0, []
    values, times = np.array(frame, order="C"), np.array(frame.index)
    is_calm = {column: np.ones(len(frame), bool) for column in frame}
    opened, accepted = {}, {}
    while done < len(values):
        done = scorer.scan(values, times, done, len(values), NO_BANDS)
        if done < len(values) and not scorer.stream.has_news:
            for column in taken_back(policy, float(times[done])):
                is_calm[column][accepted.pop(column, done) : done] = False
        for news in policy.take_news():
            if isinstance(news, Concern):
                channel = scorer.stream.channels[scorer.names.index(news.channels[0])]
                alarm = channel.drift if news.kind == "drift" else channel.alarm
                calm = is_calm[news.channels[0]][:done].copy()
                calm[opened.setdefault(news.key, news.row) :] = False
                found.append((news, alarm.evidence.start.row, done - 1, calm))
            elif news.key in is_calm and news.outcome == "recovered":
                is_calm[news.key][opened.pop(news.key) : done] = False
            else:
                accepted[news.key] = opened.pop(news.key)
    return frame, found


def form_of(concern):
    for form, check in FORMS.items():
        if match := re.fullmatch(f"{re.escape(concern.channels[0])} {form}", concern.text):
            return check, match.groupdict()
    pytest.fail(f"a sentence of an unknown form: {concern.text}")


@pytest.mark.parametrize("name", RECORDINGS)
def test_each_sentence_is_borne_out_by_the_rows(recordings, name):
    frame, found = concerns_in(recordings, name)
    untrue = []
    for concern, first, last, is_calm in found:
        channel, (check, said) = concern.channels[0], form_of(concern)
        rows = np.flatnonzero(frame[channel].notna().to_numpy()[: last + 1])
        times, values = frame.index.to_numpy()[rows], frame[channel].to_numpy()[rows]
        calm, start = is_calm[rows], int(np.searchsorted(rows, first))
        try:
            assert said.get("causes") is None or said["causes"] in CAUSES
            check(Told(concern, frame.iloc[: last + 1], times, values, calm, start, said))
        except AssertionError as error:
            reason = " ".join(str(error).split())[:110]
            untrue.append(f"row {last}: {concern.text} ({reason})")
    assert not untrue, "\n".join([f"{len(untrue)} of {len(found)}:", *untrue])


def test_the_recordings_put_every_check_to_use(recordings):
    found = [one for name in RECORDINGS for one, *_ in concerns_in(recordings, name)[1]]
    assert {form_of(concern)[0] for concern in found} == set(FORMS.values())
