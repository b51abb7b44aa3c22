"""Judges a stream of frames: `Stepper` is the pure step, and `Monitor` keeps its state for you."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sopwatch.charts import SCORERS, scorer_for
from sopwatch.charts.base import Region
from sopwatch.design import Chart, Design, check_shape
from sopwatch.grids import as_grid, check_grid_shape, check_seed


@dataclass(slots=True)
class Observation:
    """One frame's verdict. A skipped frame has no `raw`, and repeats the statistic and signal before it."""

    seq: int
    statistic: float | None
    raw: float | None
    center: float | None
    lower: float | None
    upper: float | None
    signal: bool | None
    frequencies: tuple[float, float, float]
    missing_share: float
    tie_share: float
    skipped: bool
    region: Region | None = None

    def as_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON."""
        return {
            "seq": self.seq,
            "statistic": self.statistic,
            "raw": self.raw,
            "center": self.center,
            "lower": self.lower,
            "upper": self.upper,
            "signal": self.signal,
            "frequencies": list(self.frequencies),
            "missing_share": self.missing_share,
            "tie_share": self.tie_share,
            "skipped": self.skipped,
            "region": self.region and self.region._asdict(),
        }


class Stepper:
    """Takes a memory and a frame to the next memory and an observation. Threads may share one."""

    def __init__(self, design: Design, seed: int) -> None:
        self._scorer = scorer_for(design.chart, design.shape, design.center, design.fit)
        self._seed = check_seed(seed)
        self._limit: float | None = design.limit
        self._center: float | None = design.center

    @classmethod
    def provisional(cls, chart: Chart, shape: tuple[int, int], seed: int, *, iid: bool) -> Self:
        """A stepper for frames that come before the limit. It reports what does not depend on calibration."""
        stepper = cls(Design(chart=chart, shape=check_shape(shape), limit=1), seed)
        stepper._limit = None
        stepper._center = 0.0 if iid and not stepper._scorer.needs_fit else None
        return stepper

    def start(self) -> np.ndarray:
        """The memory at the centre."""
        return np.zeros(self._scorer.size, self._scorer.dtype)

    def step(self, memory: np.ndarray, grid: Any, seq: int) -> tuple[np.ndarray, Observation]:
        """Judge frame number `seq`. Changes neither argument."""
        scorer, center, limit = self._scorer, self._center, self._limit
        deviations, (frequencies, missing, tied) = scorer.read(self._checked(grid, seq), self._seed, seq)
        statistic = raw = lower = upper = signal = region = None
        if deviations is not None and (center is not None or scorer.two_sided):
            raw = scorer.score(deviations)
        if center is not None:
            if deviations is not None:
                memory = scorer.smooth(memory, deviations)
            statistic, region = scorer.score(memory), scorer.region(memory)
            if limit is not None:
                lower, upper = center - limit if scorer.two_sided else None, center + limit
                signal = statistic > upper or (lower is not None and statistic < lower)
        skipped = deviations is None
        return memory, Observation(
            seq, statistic, raw, center, lower, upper, signal, frequencies, missing, tied, skipped, region
        )

    def explain(self, memory: np.ndarray) -> str:
        """One sentence on what has changed, from the memory after a step that signalled."""
        return self._scorer.explain(memory)

    def departures(self, memory: np.ndarray, grid: Any, seq: int) -> np.ndarray:
        """A small map over the frame of how far it is from the baseline, roughly in standard deviations."""
        return self._scorer.departures(memory, self._checked(grid, seq), self._seed, seq)

    def _checked(self, values: Any, seq: int) -> np.ndarray:
        grid = as_grid(values, order_only=self._scorer.order_only)
        if grid.shape != self._scorer.shape:
            check_grid_shape(grid, self._scorer.shape, f"frame {seq}")
        return grid


class Monitor:
    """Watches one stream. It goes on after a signal; `reset` takes it back to the centre.

    >>> monitor = Monitor({"shape": (2, 2), "limit": 0.28085}, seed=1)
    >>> round(monitor.update([[3.30, 3.95], [5.89, 3.20]]).statistic, 3)
    0.067
    """

    def __init__(self, design: Design | dict[str, Any], seed: int | None = None) -> None:
        self.design = Design.model_validate(design)
        self.seed = check_seed(seed)
        self.seq = 0
        self._stepper = Stepper(self.design, self.seed)
        self._memory = self._stepper.start()

    def update(self, grid: Any) -> Observation:
        """Judge the next frame. A frame that is refused changes nothing."""
        self._memory, observation = self._stepper.step(self._memory, grid, self.seq + 1)
        self.seq += 1
        return observation

    def explain(self) -> str:
        """One sentence on how the smoothed statistic has moved; of use after a signal."""
        return self._stepper.explain(self._memory)

    def reset(self) -> None:
        """Go back to the centre. Frames keep their numbering."""
        self._memory = self._stepper.start()


def warm_up() -> None:
    """Compile or load every kernel that a step or a map can need, so that no frame waits for the compiler."""
    grid = np.arange(64.0 * 64).reshape(64, 64) % 7
    grid[0, 0] = np.nan
    for statistic in SCORERS:
        chart = Chart.model_validate({"statistic": statistic})
        stepper = Stepper(Design(chart=chart, shape=(64, 64), limit=1), seed=0)
        memory, _ = stepper.step(stepper.start(), grid, 1)
        stepper.departures(memory, grid, 1)
