"""The limit against independent cells."""

import math
from collections.abc import Iterator

import numpy as np

from sopwatch.charts.scan.baseline import Baseline, centred
from sopwatch.charts.scan.layout import Layout
from sopwatch.charts.scan.survey import Survey, settling, spacing
from sopwatch.charts.scan.tails import Tails
from sopwatch.kernels.scan import block_sums
from sopwatch.lanes import LANES, batch_size, generator, run_lanes
from sopwatch.limits import Limit, Progress, span

_CELLS, _FEWEST_FRAMES, _MOST_FRAMES = 2.5e8, 640, 200_000
# Past these, scores are so near to normal that going further changes nothing but the time taken.
_LEAST_SMOOTHING, _LARGEST_BLOCK = 0.08, 16


def iid_limit(baseline: Baseline, smoothing: float, arl0: float, seed: int, progress: Progress) -> Limit:
    layout, simulated = baseline.layout, max(smoothing, _LEAST_SMOOTHING)
    block = (min(layout.block[0], _LARGEST_BLOCK), min(layout.block[1], _LARGEST_BLOCK))
    rows, columns = (_stand_in(layout, axis, block[axis]) for axis in (0, 1))
    total = min(max(_CELLS / (rows * columns), _FEWEST_FRAMES), _MOST_FRAMES)
    frames, batch = math.ceil(total / LANES) + settling(simulated), batch_size(rows * columns)

    def survey_lane(lane: int, report: Progress) -> Survey:
        rng, survey = generator(seed, lane), Survey(layout)

        def stacks() -> Iterator[np.ndarray]:
            for start in range(0, frames, batch):
                report(start / frames)
                # Sixteen bits leave a few ties, which the first rule orders with no bias to speak of.
                count = min(batch, frames - start) * rows * columns
                cells = rng.bit_generator.random_raw(count // 4 + 1).view(np.int16)[:count]
                sums = block_sums(cells.reshape(-1, rows, columns), layout.delays, block, "first", 0, 0)
                yield centred(sums, baseline.mean, math.prod(block))

        survey.add_run(baseline, stacks(), simulated, frames)
        return survey

    survey = Survey.joined(run_lanes(survey_lane, span(progress, 0, 0.95)))
    worth = sum(map(len, survey.peaks)) * (1 - (1 - simulated) ** (4 * spacing(simulated)))
    limit, reached = Tails(survey, worth).limit(baseline.weights, smoothing, arl0, span(progress, 0.95, 1))
    return Limit(limit, reached, "simulation")


def _stand_in(layout: Layout, axis: int, side: int) -> int:
    """The length of a frame with as many blocks of that side, and its last one as full."""
    return math.ceil(layout.squares[axis] * side / layout.block[axis]) + layout.reach[axis]
