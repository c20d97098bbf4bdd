"""What the experiments share: their sizes, how they call bdstream, and where their results go."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import bdstream
from benchmarks import pages

ALPHA = 0.01
TOLERANCES = (0, 1, 5)


@dataclass(frozen=True)
class Study:
    paper_size: bool
    seed: int
    figures: Path
    page: Path | None

    def runs(self, quick, paper):
        return paper if self.paper_size else quick

    def publish(self, name, caption, header, rows):
        pages.publish(self.page, name, f"{pages.table(header, rows)}\n\n{caption}")

    def save(self, name, figure):
        """Keep a figure. A palette makes the file a third of the size."""
        figure.canvas.draw()
        image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
        self.figures.mkdir(parents=True, exist_ok=True)
        small = image.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        small.save(self.figures / f"paper-{name}.png", optimize=True)
        plt.close(figure)


def detect(data, sampler, **options):
    """`bdstream.detect` with the paper's assumption and acceptance level."""
    return bdstream.detect(
        data, sampler=sampler, **{"noise": "independent", "alpha": ALPHA, **options}
    )
