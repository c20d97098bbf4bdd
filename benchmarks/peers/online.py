"""The streaming peers, each reduced to one threshold and restarted after every alarm.

A peer is a function of (values, start, threshold) that gives its first alarm from `start` on.
"""

import math

import numpy as np
from changepoint_online import Focus, Gaussian, NPFocus
from river.drift import ADWIN, PageHinkley

from benchmarks.signals import in_noise_units
from benchmarks.streams import Alarm

PROBATION = 20  # the rows from which NP-FOCuS takes its quartiles after a restart
LADDER = [2 * 1.15**rung for rung in range(60)]


def adwin(values, start, threshold):
    # By default it looks only at every 32nd row, which would be counted as delay.
    return _first_drift(ADWIN(delta=math.exp(-min(threshold, 600)), clock=1), values, start)


def page_hinkley(values, start, threshold):
    # Half the smallest step sought is the best allowance; the default suits values in [0, 1].
    # With an allowance, any forgetting makes the sums stall and then wander into false alarms.
    detector = PageHinkley(min_instances=5, delta=0.5, alpha=1, threshold=threshold)
    return _first_drift(detector, values, start)


def _first_drift(detector, values, start):
    for row in range(start, len(values)):
        detector.update(values[row])
        if detector.drift_detected:
            return Alarm(row, None)
    return None


def focus(values, start, threshold):
    detector = Focus(Gaussian())
    for row in range(start, len(values)):
        detector.update(values[row])
        if detector.statistic() >= threshold:
            return Alarm(row, start + detector.changepoint()["changepoint"])
    return None


def np_focus(values, start, threshold):
    quartiles = np.quantile(values[start : start + PROBATION], [0.25, 0.5, 0.75])
    detector = NPFocus(quartiles.tolist())
    for row in range(start, len(values)):
        detector.update(values[row])
        if row - start + 1 >= PROBATION and sum(detector.statistic()) >= threshold:
            return Alarm(row, start + detector.changepoint()["changepoint"])
    return None


PEERS = {"ADWIN": adwin, "Page-Hinkley": page_hinkley, "FOCuS": focus, "NP-FOCuS": np_focus}


def alarms(peer, threshold, data):
    """Each channel's alarms."""
    found = []
    for values in in_noise_units(data).T.tolist():
        found.append([])
        start = 0
        while start < len(values) and (alarm := peer(values, start, threshold)):
            found[-1].append(alarm)
            start = alarm.raised + 1
    return found


def calibrate(peer, quiet):
    """The lowest threshold at which a peer says nothing about one quiet channel."""
    values = in_noise_units(quiet)[:, 0].tolist()
    return next((rung for rung in LADDER if peer(values, 0, rung) is None), LADDER[-1])
