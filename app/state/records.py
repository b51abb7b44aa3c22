"""What is kept of a monitor between frames. These shapes are a stored format."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from app.state import keys
from sopwatch.design import Chart, Design
from sopwatch.formats import InputSettings

if TYPE_CHECKING:
    from sopwatch.monitor import Stepper


class Config(BaseModel):
    """All that judging a frame needs from PostgreSQL, so that frames are taken while it is down."""

    id: int
    name: str
    revision: int
    shape: tuple[int, int]
    input: InputSettings
    clear_after: int
    seed: int
    chart: Chart
    iid: bool
    # Equal for two designs whose smoothed values mean the same, so that one can carry on from the other.
    scale: str
    design: Design | None
    # The last frame that the design learned from. None up to it is judged.
    reference_to: int
    failure: str | None

    @cached_property
    def keys(self) -> keys.MonitorKeys:
        return keys.of(self.name)

    @cached_property
    def cost(self) -> int:
        """Roughly the work of one step, in cells of the default chart."""
        passes = (self.chart.window or 1) ** 2
        return self.shape[0] * self.shape[1] * passes * (10 if self.chart.statistic == "scan" else 1)

    @cached_property
    def judge(self) -> Stepper:
        from sopwatch.monitor import Stepper  # loads numba, which the recorder does without

        assert self.design
        return Stepper(self.design, self.seed)

    @cached_property
    def drafter(self) -> Stepper:
        from sopwatch.monitor import Stepper

        return Stepper.provisional(self.chart, self.shape, self.seed, iid=self.iid)


@dataclass(slots=True)
class State:
    monitor_id: int
    revision: int = 0
    scale: str = ""
    # Counts commits. The recorder skips what it has seen.
    version: int = 0
    # Frames after `judged`, up to `seq`, are held until there is a limit.
    seq: int = 0
    judged: int = 0
    # Held frames after which a reset came.
    resets: tuple[int, ...] = ()
    alarm: dict[str, Any] | None = None
    quiet: int = 0
    alarms_total: int = 0
    last: dict[str, Any] | None = None
    changed_at: float = 0.0
    last_frame_at: float | None = None
    # The latest `observed_at` so far, and the most by which a frame has been behind it, in seconds.
    latest: float | None = None
    lateness: float = 0.0


@dataclass(slots=True)
class Snapshot:
    """A monitor as one commit left it. The next commit must name its `token`."""

    token: bytes
    config: Config
    state: State
    # The smoothed values at frame `judged`; empty at the centre.
    memory: bytes = b""
    # The same at frame `seq`, for the provisional statistic of held frames.
    draft: bytes = b""


@dataclass(slots=True)
class Change:
    """The next state, and what happened on the way to it."""

    config: Config
    state: State
    memory: bytes
    draft: bytes
    observations: list[dict[str, Any]] = field(default_factory=list)
    # For the recorder: alarm events, held grids and the like. Byte strings go into `blobs`.
    notes: list[dict[str, Any]] = field(default_factory=list)
    blobs: list[bytes] = field(default_factory=list)

    @classmethod
    def after(cls, snapshot: Snapshot, at: float) -> Change:
        state = State(*[getattr(snapshot.state, name) for name in State.__slots__])
        state.version += 1
        state.changed_at = at
        return cls(snapshot.config, state, snapshot.memory, snapshot.draft)

    def note(self, kind: str, *blobs: bytes, **facts: Any) -> None:
        self.notes.append({"kind": kind, "sizes": [len(blob) for blob in blobs], **facts})
        self.blobs += blobs
