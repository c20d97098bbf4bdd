"""BernoulliDetector among river's parts."""

import numpy as np
import pytest
from river import base, checks, drift, naive_bayes

from bdstream import InputError
from bdstream.drift import BernoulliDetector
from tests.detecting import confirmed, events_of, stepped


def alarms(detector, values):
    rows = []
    for row, value in enumerate(values):
        detector.update(value)
        rows += [row] * detector.drift_detected
    return rows


def test_drift_is_flagged_for_just_the_update_that_confirms():
    data, detector = stepped(900, {300: 12.0, 600: -12.0}), BernoulliDetector()
    assert isinstance(detector, base.DriftDetector) and not detector.drift_detected
    expected = [event.detected_index for event in confirmed(events_of(data))]
    assert alarms(detector, data[:, 0]) == expected and len(expected) == 2


def test_a_clone_keeps_the_options_and_not_the_past():
    detector = BernoulliDetector(min_shift=20)
    alarms(detector, stepped(300, {0: 500.0})[:, 0])
    (row,) = alarms(detector.clone(), stepped(900, {300: 12.0, 600: 40.0})[:, 0])
    assert 600 <= row < 620


def test_a_bad_option_is_refused_at_once():
    with pytest.raises(InputError, match="alpha"):
        BernoulliDetector(alpha=0.5)


def test_rivers_own_checks():
    # A drift detector is no Estimator, so only the checks that need no data set or tags apply.
    for check in (
        checks.common.check_repr,
        checks.common.check_str,
        checks.common.check_doc,
        checks.common.check_clone_same_class,
        checks.common.check_clone_is_idempotent,
        checks.common.check_clone_changes_memory_addresses,
        checks.common.check_init_default_params_are_not_mutable,
        checks.common.check_mutate_can_be_idempotent,
        checks.common.check_pickling_supports_roundtrip,
        checks.common.check_repr_roundtrips_clone,
        checks.common.check_get_params_matches_signature,
    ):
        check(BernoulliDetector(alpha=0.02))


def late_accuracy(model):
    """On a rule that turns into its opposite, with one label in twenty wrong."""
    random, right = np.random.default_rng(0), []
    for row in range(1600):
        x = {"x": random.normal()}
        label = bool((x["x"] > 0) ^ (row >= 1000) ^ (random.random() < 0.05))
        right.append(model.predict_one(x) == label)
        model.learn_one(x, label)
    return np.mean(right[1200:])


@pytest.mark.parametrize("background", [False, True])
@pytest.mark.parametrize("noise", ["auto", "independent"])
def test_a_retraining_classifier_recovers_from_a_change_of_concept(noise, background):
    model = drift.DriftRetrainingClassifier(
        naive_bayes.GaussianNB(), BernoulliDetector(noise=noise), train_in_background=background
    )
    assert late_accuracy(model) > 0.85 > 0.4 > late_accuracy(naive_bayes.GaussianNB())
