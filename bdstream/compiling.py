"""Getting all kernels ready at once: loaded from their cache, or compiled."""

import numpy as np

from bdstream.incidents.watcher import prepare_habits
from bdstream.model.notice import Notify, announce_compile
from bdstream.offline import detect
from bdstream.options import Options
from bdstream.stream.tracker import Tracker


def compile_kernels(notify: Notify | None = None) -> None:
    """Make every kernel of `detect` and of streams ready. `notify` hears of a real compile."""
    announce_compile().tell = notify
    rows = np.repeat([[0.0], [1.0]], 40, axis=0)
    detect(rows)
    tracker = Tracker(["a"], Options())
    tracker.push(rows)
    tracker.add_channels(["b"])
    tracker.status()
    prepare_habits()
