"""A whole calibration against one direct trial of a limit: `python -m benchmarks.calibration`.

The trial is 10,000 runs at ARL₀ 370, so 3.7 million frames. Its cost is taken from a sample, with this
library's own kernel and float32 uniform noise, on one core. Each calibration is a new process's first.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import sopwatch as sw
from benchmarks.timing import best_seconds, markdown, stopwatch
from sopwatch.charts import scorer_for
from sopwatch.lanes import batch_size, generator
from sopwatch.limits.chain import mean_run_length

CHARTS = {"default": sw.Chart(), "window 3": sw.Chart(window=3), "omnibus": sw.Chart(statistic="omnibus")}


def trial_seconds(chart: sw.Chart, shape: tuple[int, int]) -> float:
    scorer, rng, batch = scorer_for(chart, shape), generator(1), batch_size(shape[0] * shape[1])
    sample = best_seconds(lambda: scorer.deviations(rng.random((batch, *shape), np.float32), 1, 1))
    return sample / batch * 10_000 * 370


def calibration_seconds(chart: sw.Chart, shape: tuple[int, int]) -> float:
    """Without imports and compiling, but with nothing remembered from an earlier calibration."""
    import scipy.special  # noqa: F401

    mean_run_length(np.ones(1), np.zeros((1, 1)))  # loads the solver
    calibrate, start = sw.calibrate, time.perf_counter()
    calibrate(chart, shape)
    return time.perf_counter() - start


def main() -> None:
    rows = []
    with stopwatch(), ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for shape in ((60, 45), (250, 250)):
            for name, chart in CHARTS.items():
                seconds = fresh.submit(calibration_seconds, chart, shape).result()
                trial = trial_seconds(chart, shape)
                rows.append(
                    (
                        f"{shape[0]}×{shape[1]}",
                        name,
                        f"{seconds * 1e3:.0f}",
                        f"{trial:.0f}",
                        f"{trial / seconds:,.0f}",
                    )
                )
        print(markdown(("shape", "chart", "calibration, ms", "one trial, s", "times faster"), rows))


if __name__ == "__main__":
    main()
