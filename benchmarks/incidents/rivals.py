"""Other ways to score each row. A threshold turns the scores into messages."""

import numpy as np
import pandas as pd
from river import anomaly, preprocessing

from benchmarks.incidents.judging import message_count

# Scores over the threshold that are nearer together than this are one message.
QUIET_SECONDS = 6 * 3600
WEEK = pd.Timedelta(weeks=1)


class Scorer:
    """`scores(frame)` gives one for each row and channel. The first day is left for learning."""

    def __init__(self, frame):
        self.names, self.start, self.rows = list(frame.columns), frame.index[0], 0

    def feed(self, frame):
        scores = np.nan_to_num(self.scores(frame))
        seconds = np.asarray((frame.index - self.start).total_seconds())
        scores[seconds < 86_400] = 0
        first, self.rows = self.rows, self.rows + len(frame)
        return first + np.arange(len(frame)), seconds, scores, self.names

    @staticmethod
    def messages(fed, threshold):
        rows, seconds, scores = (np.concatenate([part[n] for part in fed]) for n in range(3))
        over = np.flatnonzero(scores.max(axis=1) > threshold)
        first = over[np.diff(seconds[over], prepend=-np.inf) > QUIET_SECONDS]
        names = np.array(fed[0][3])
        return [(rows[n], names[scores[n] > threshold].tolist()) for n in first]

    @classmethod
    def threshold(cls, runs, count):
        """The highest that gives at least so many messages."""
        scores = np.concatenate([part[2].max(axis=1) for one in runs for part in one.fed])
        steps = np.unique(np.quantile(scores, 1 - np.geomspace(1 / len(scores), 0.5, 400)))[::-1]
        return next((step for step in steps if message_count(cls, runs, step) >= count), steps[-1])


class Band(Scorer):
    """The distance from the same hour's mean in the last four weeks, over the usual distance.

    Until there is a week, the same hour of the last four days stands in.
    """

    def __init__(self, frame):
        super().__init__(frame)
        self.past = frame[:0]

    def scores(self, frame):
        self.past = pd.concat([self.past[self.past.index > frame.index[0] - 6 * WEEK], frame])
        hourly = self.past.resample("h").mean()
        weeks, days = (
            pd.concat([hourly.shift(apart * n) for n in range(1, 5)]).groupby(level=0).median()
            for apart in (168, 24)
        )
        usual = weeks.fillna(days)
        spread = (hourly - usual).abs().rolling(168, min_periods=6).mean().shift(1)
        hours = self.past.index.floor("h")
        recent = self.past.rolling("1h").mean().to_numpy()
        scale = spread.reindex(hours).to_numpy()
        scores = abs(recent - usual.reindex(hours).to_numpy()) / np.where(scale > 0, scale, np.nan)
        return scores[-len(frame) :]


class Gaussian(Scorer):
    """river's `GaussianScorer` on each channel, over the last 5,000 readings."""

    def __init__(self, frame):
        super().__init__(frame)
        self.models = [anomaly.GaussianScorer(window_size=5000) for _ in self.names]

    def scores(self, frame):
        scores = np.zeros(frame.shape)
        for column, (model, values) in enumerate(zip(self.models, frame.to_numpy().T, strict=True)):
            for row in np.flatnonzero(~np.isnan(values)):
                scores[row, column] = model.score_one(None, float(values[row]))
                model.learn_one(None, float(values[row]))
        # Far out its scores round to 1, and the threshold must still be able to tell them apart.
        return -np.log(np.maximum(1 - scores, 1e-17))


class Trees(Scorer):
    """river's `HalfSpaceTrees` on all channels, their last steps and the time of day."""

    def __init__(self, frame):
        super().__init__(frame)
        self.model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(window_size=1000, seed=0)
        self.last = np.zeros(len(self.names))

    def scores(self, frame):
        scores, hours = np.zeros(frame.shape), frame.index.hour + frame.index.minute / 60
        for row, (hour, values) in enumerate(zip(hours, frame.to_numpy(), strict=True)):
            if not np.isnan(values).any():
                features = dict(enumerate([hour, *values.tolist(), *(values - self.last).tolist()]))
                scores[row], self.last = self.model.score_one(features), values
                self.model.learn_one(features)
        return scores


RIVALS = {"Same-hour band": Band, "GaussianScorer": Gaussian, "HalfSpaceTrees": Trees}
