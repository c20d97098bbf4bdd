"""The paper's dependencies as a test: a channel that has stopped changing when another does.

Each channel's surest follower is noted while all is well. From its first miss on, the chance that
was learned is held, and a cumulative sum weighs "as before" against "only by chance".
"""

import math
from collections.abc import Callable, Collection

import msgspec

from bdstream.incidents.casebook import Concern, Ending, channel_of
from bdstream.incidents.scoring.alarm import LASTING
from bdstream.incidents.scoring.clock import MONTH, UNTIMED_STEP
from bdstream.records import Event
from bdstream.stream.learner import Learner

# A follower has shared this many of its leader's changes, of at least that many. No chance counts
# as higher than the last.
FOLLOWS, FEWEST_CHANGES, SUREST = 0.75, 20, 0.9
# How often a follower that has come loose still changes with its leader.
BY_CHANCE = 0.25
# The log odds that are asked for beyond those that would keep to the budget, were misses
# independent. They are not: the detector misses several steps running when a channel is busy.
MARGIN = 3.0
# A change under this share of its channel's largest may be lost in the follower's noise, and is no
# test of it. The largest fades by that factor with each change.
SLIGHT, FADING = 0.15, 0.98
# This many shared changes running end a concern.
MENDED = 2


class Lead(msgspec.Struct):
    """A leader's surest follower, and how it has done lately."""

    follower: str
    chance: float
    odds: float = 0.0
    changes: int = 0  # since the first miss
    misses: int = 0
    shared: int = 0  # running
    index: int = 0  # the first miss
    time: float | None = None
    seconds: float = 0.0  # its time, or what stands for that
    opened: float | None = None  # the seconds at which it became a concern, while it is one


class Followers(msgspec.Struct):
    leads: dict[str, Lead] = {}
    sizes: dict[str, float] = {}  # of each channel's largest change lately
    changes: int = 0
    since: float = math.nan  # the seconds of the first

    def take(
        self, event: Event, learner: Learner, budget: float, is_heard: Callable[[str], bool]
    ) -> list[Concern | Ending]:
        """Weigh a change before `learner` counts it. `is_heard` says who could have shown it."""
        seconds = UNTIMED_STEP * event.index if event.time is None else event.time
        self.changes, self.since = (
            self.changes + 1,
            self.since if self.since <= seconds else seconds,
        )
        told: list[Concern | Ending] = []
        for leader in event.channels:
            if leader not in learner or self._is_slight(leader, event):
                continue
            lead = self.leads.get(leader)
            if lead is None or (lead.odds == 0 and lead.opened is None):
                lead = _surest(learner, leader) or lead
            if lead is None or not (lead.follower in event.channels or is_heard(lead.follower)):
                continue
            self.leads[leader] = lead
            _count(lead, event, seconds)
            if lead.opened is None:
                a_month = self.changes * MONTH / max(seconds - self.since, 1.0)
                if lead.odds > math.log1p(a_month / budget) + MARGIN:
                    lead.opened = seconds
                    told.append(_concern(leader, lead, seconds))
            elif lead.shared >= MENDED:
                lead.odds, lead.opened = 0.0, None
                told.append(Ending(key_of(leader), "recovered", event.time))
            elif not lead.shared and seconds > lead.opened + LASTING:
                del self.leads[leader]
                told.append(Ending(key_of(leader), "accepted", event.time))
        return told

    def _is_slight(self, leader: str, event: Event) -> bool:
        shift = event.shifts[leader]
        size = abs(shift.after - shift.before)
        self.sizes[leader] = largest = max(size, FADING * self.sizes.get(leader, 0.0))
        return size < SLIGHT * largest

    def unlink(self, names: Collection[str]) -> None:
        """These channels neither lead nor follow, until that has been learned again."""
        self.leads = {
            leader: lead
            for leader, lead in self.leads.items()
            if leader not in names and lead.follower not in names
        }

    def drop(self, key: str) -> None:
        """Stop expecting a follower, until it has been learned again."""
        self.leads.pop(channel_of(key), None)


def key_of(leader: str) -> str:
    """That of a leader's concern. No channel's name holds a control character."""
    return f"{leader}\nleads"


def _surest(learner: Learner, leader: str) -> Lead | None:
    number = learner.number_of(leader)
    support = float(learner.together[number, number])
    if support < FEWEST_CHANGES:
        return None
    shared = learner.together[number].copy()
    shared[number] = 0.0
    best = int(shared.argmax())
    chance = float(shared[best]) / (support + 1)
    return Lead(learner.channels[best], min(chance, SUREST)) if chance >= FOLLOWS else None


def _count(lead: Lead, event: Event, seconds: float) -> None:
    if lead.follower in event.channels:
        lead.odds = max(0.0, lead.odds + math.log(BY_CHANCE / lead.chance))
        lead.shared += 1
    else:
        if lead.odds == 0 and lead.opened is None:
            lead.index, lead.time, lead.seconds = event.index, event.time, seconds
            lead.changes = lead.misses = 0
        lead.odds += math.log((1 - BY_CHANCE) / (1 - lead.chance))
        lead.shared, lead.misses = 0, lead.misses + 1
    lead.changes += 1


def _concern(leader: str, lead: Lead, seconds: float) -> Concern:
    shared = lead.changes - lead.misses
    text = (
        f"{lead.follower} has followed {shared or 'none'} of the last {lead.changes} changes of "
        f"{leader}; it usually follows {lead.chance:.0%} or more"
    )
    start = lead.index, lead.time, seconds - lead.seconds
    numbers = round(lead.chance, 2), round(shared / lead.changes, 2)
    return Concern(key_of(leader), "relation", (lead.follower, leader), (), *start, *numbers, text)
