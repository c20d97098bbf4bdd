"""bdstream as a river drift detector."""

from river.base import DriftAndWarningDetector

from bdstream.options import ALPHA, HOP, WINDOW, Noise
from bdstream.records import Watch
from bdstream.stream.detector import StreamDetector

__all__ = ["BernoulliDetector"]


class BernoulliDetector(DriftAndWarningDetector):
    """`drift_detected` is true after the update that confirms a change in a stream of numbers.

    `warning_detected` is true while a change is provisional.

    The options are those of `StreamDetector`. Slow drift is silent by default: choose
    `noise="independent"` to hear of that too, as suits a model's errors.
    """

    def __init__(
        self,
        window: int = WINDOW,
        hop: int = HOP,
        alpha: float = ALPHA,
        noise: Noise = "auto",
        min_shift: float | None = None,
        watch: Watch = "level",
        seed: int = 0,
    ) -> None:
        super().__init__()
        # river clones an estimator from the attributes that are named like its arguments.
        self.window, self.hop, self.alpha, self.noise = window, hop, alpha, noise
        self.min_shift, self.watch, self.seed = min_shift, watch, seed
        self._detector = StreamDetector(["x"], **self._get_params())
        self._provisional: set[str] = set()

    def update(self, x: float) -> None:
        events = self._detector.update([x])
        self._drift_detected = False
        for event in events:
            self._drift_detected |= event.status == "confirmed"
            if event.status == "provisional":
                self._provisional.add(event.id)
            else:
                self._provisional.discard(event.id)
        # river looks at the warning first, so it must end with the drift.
        self._warning_detected = bool(self._provisional) and not self._drift_detected
