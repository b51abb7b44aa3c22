"""Stationary random fields. Each draws whole stacks of independent frames."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from sopwatch.design import Model
from sopwatch.errors import InputError
from sopwatch.kernels.fields import add_thinned, autoregress, count_tables
from sopwatch.processes.marginals import CountMarginal, Marginal, Normal, Poisson, Scale, Value, draw_poisson

_WIDEST_MARGIN = 1000
_LARGEST_THINNED = 10_000
# The share of a cell's variance that may be lost by starting a recursion only a margin away.
_LOST = 1e-3

Lag = Annotated[int, Field(ge=1, le=10, description="The distance to the three neighbours.")]
Share = Annotated[float, Field(ge=0, le=1)]
Power = Literal[1, 2]


class Outliers(Model):
    """Adds to each cell, with chance `share`, one of `values` or a Poisson count."""

    share: Share
    values: tuple[Value, ...] | None = Field(None, min_length=1, max_length=100)
    poisson_mean: Scale | None = None

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.values is None) == (self.poisson_mean is None):
            raise InputError("outliers need either values or poisson_mean")
        return self

    def add_to(self, frames: np.ndarray, rng: Generator) -> None:
        hit = np.flatnonzero(rng.random(frames.size) < self.share)
        if self.poisson_mean is not None:
            frames.reshape(-1)[hit] += draw_poisson(rng, self.poisson_mean, hit.shape)
        elif self.values is not None:
            frames.reshape(-1)[hit] += rng.choice(self.values, hit.shape)


class RandomField(Model):
    innovations: Marginal = Normal()
    outliers: Outliers | None = None

    @property
    def margin(self) -> int:
        """The rows and columns that are drawn beside a frame and thrown away."""
        return 0

    def work(self, shape: tuple[int, int]) -> int:
        """The cells that are drawn for one frame."""
        return (shape[0] + self.margin) * (shape[1] + self.margin)

    def draw(self, rng: Generator, count: int, shape: tuple[int, int]) -> np.ndarray:
        """A float64 array (count, rows, columns)."""
        noise = self.innovations.draw(rng, (count, shape[0] + self.margin, shape[1] + self.margin))
        frames = np.ascontiguousarray(self.mix(noise, rng)[:, -shape[0] :, -shape[1] :])
        if self.outliers:
            self.outliers.add_to(frames, rng)
        return frames

    @abstractmethod
    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        """Fields whose last rows and columns are the frames. May overwrite `noise`."""


class Iid(RandomField):
    """Independent cells."""

    model: Literal["iid"] = "iid"

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        return noise


class Recursion(RandomField):
    coefficients: tuple[Value, Value, Value] = Field(description="On the cells up, left and up-left.")
    lag: Lag = 1

    @model_validator(mode="after")
    def _check_stationary(self) -> Self:
        up, left, up_left = self.coefficients
        if abs(up + left) >= 1 - up_left - 1e-9 or abs(up - left) >= 1 + up_left - 1e-9:
            raise InputError(
                f"coefficients {self.coefficients} are not stationary; they need "
                "|up + left| < 1 − up_left and |up − left| < 1 + up_left"
            )
        _check_margin(self.margin, self.coefficients)
        return self

    @property
    def margin(self) -> int:
        up, left, up_left = self.coefficients
        pairs = ((up, left), (left, up))
        decay = max(
            abs((one + sign * up_left) / (1 - sign * other)) for one, other in pairs for sign in (1, -1)
        )
        return self.lag * (1 + _steps_to_fade(decay**2, _LOST))

    @property
    def level(self) -> float:
        """The mean of a cell."""
        return self.innovations.expected / (1 - sum(self.coefficients))


class Sar(Recursion):
    """Unilateral autoregression, SAR(1,1)."""

    model: Literal["sar"] = "sar"

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        noise[:, : self.lag] = noise[:, :, : self.lag] = self.level
        autoregress(noise, *self.coefficients, self.lag)
        return noise


class Sinar(Recursion):
    """Unilateral autoregression of counts by binomial thinning, SINAR(1,1)."""

    model: Literal["sinar"] = "sinar"
    coefficients: tuple[Share, Share, Share] = Field(description="On the cells up, left and up-left.")
    innovations: CountMarginal = Poisson(mean=5)

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        _check_thinned(self.level)
        return self

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        for edge in (noise[:, : self.lag], noise[:, :, : self.lag]):
            edge[...] = draw_poisson(rng, self.level, edge.shape)
        add_thinned(
            noise,
            noise,
            np.zeros(3, bool),
            self.lag,
            *_thinnings(self.coefficients),
            int(rng.integers(2**63)),
        )
        return noise


class MovingAverage(RandomField):
    coefficients: tuple[Value, Value, Value] = Field(description="On the innovations up, left and up-left.")
    powers: tuple[Power, Power, Power] = (1, 1, 1)
    lag: Lag = 1

    @property
    def margin(self) -> int:
        return self.lag


class Sqma(MovingAverage):
    """Unilateral moving average of innovations or their squares, SQMA(1,1)."""

    model: Literal["sqma"] = "sqma"

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        here, before = slice(self.lag, None), slice(-self.lag)
        places = [(before, here), (here, before), (before, before)]
        return _weighted_sum(noise, (here, here), places, self.coefficients, self.powers)


class Sqinma(MovingAverage):
    """The same for counts, by binomial thinning, SQINMA(1,1)."""

    model: Literal["sqinma"] = "sqinma"
    coefficients: tuple[Share, Share, Share] = Field(description="On the innovations up, left and up-left.")
    innovations: CountMarginal = Poisson(mean=5)

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        mean, zero_share = self.innovations.expected, getattr(self.innovations, "zero_share", 0)
        _check_thinned(mean * (1 + mean / (1 - zero_share)) if 2 in self.powers else mean)
        return self

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        fields, squared = noise.copy(), np.equal(self.powers, 2)
        add_thinned(
            fields, noise, squared, self.lag, *_thinnings(self.coefficients), int(rng.integers(2**63))
        )
        return fields


class BilateralSar(RandomField):
    """Simultaneous autoregression, SAR(1). Solved on a torus that is wide enough not to be felt."""

    model: Literal["bilateral_sar"] = "bilateral_sar"
    coefficients: tuple[Value, Value, Value, Value] = Field(
        description="On the cells up, left, right and down."
    )

    @model_validator(mode="after")
    def _check_stationary(self) -> Self:
        if sum(map(abs, self.coefficients)) >= 1 - 1e-9:
            raise InputError(
                f"coefficients {self.coefficients} are not surely stationary; their sizes must sum below 1"
            )
        _check_margin(self.margin, self.coefficients)
        return self

    @property
    def margin(self) -> int:
        up, left, right, down = map(abs, self.coefficients)
        axes = ((up, down, 1 - left - right), (left, right, 1 - up - down))
        decay = max(
            2 * max(one, other) / (rest + math.sqrt(rest**2 - 4 * one * other)) for one, other, rest in axes
        )
        return _steps_to_fade(decay, _LOST / 10)

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        up, left, right, down = self.coefficients
        rows = np.exp(2j * np.pi * np.fft.fftfreq(noise.shape[1]))[:, None]
        columns = np.exp(2j * np.pi * np.fft.rfftfreq(noise.shape[2]))
        gain = 1 / (1 - up / rows - down * rows - left / columns - right * columns)
        return np.fft.irfft2(np.fft.rfft2(noise) * gain, noise.shape[1:])


class BilateralSqma(RandomField):
    """Simultaneous moving average of innovations or their squares, SQMA(1)."""

    model: Literal["bilateral_sqma"] = "bilateral_sqma"
    coefficients: tuple[Value, Value, Value, Value] = Field(
        description="On the innovations up-left, down-left, down-right and up-right."
    )
    powers: tuple[Power, Power, Power, Power] = (1, 1, 1, 1)

    @property
    def margin(self) -> int:
        return 2

    def mix(self, noise: np.ndarray, rng: Generator) -> np.ndarray:
        before, here, after = slice(-2), slice(1, -1), slice(2, None)
        places = [(before, before), (after, before), (after, after), (before, after)]
        return _weighted_sum(noise, (here, here), places, self.coefficients, self.powers)


Process = Annotated[
    Iid | Sar | Sinar | Sqma | Sqinma | BilateralSar | BilateralSqma, Field(discriminator="model")
]


def _weighted_sum(
    noise: np.ndarray,
    middle: tuple[slice, slice],
    places: list[tuple[slice, slice]],
    coefficients: tuple[float, ...],
    powers: tuple[int, ...],
) -> np.ndarray:
    raised = {power: noise**power for power in set(powers)}
    total = noise[:, *middle].copy()
    for place, coefficient, power in zip(places, coefficients, powers, strict=True):
        total += coefficient * raised[power][:, *place]
    return total


def _steps_to_fade(decay: float, rest: float) -> int:
    return math.ceil(math.log(rest) / math.log(min(decay, 1 - 1e-12))) if decay else 0


def _check_margin(margin: int, coefficients: tuple[float, ...]) -> None:
    if margin > _WIDEST_MARGIN:
        raise InputError(
            f"coefficients {coefficients} are too near to non-stationary: dependence would reach over "
            f"{_WIDEST_MARGIN:,} cells; make them smaller"
        )


def _check_thinned(mean: float) -> None:
    if mean > _LARGEST_THINNED:
        raise InputError(
            f"the counts to be thinned would average {mean:,.0f}, past the limit of {_LARGEST_THINNED:,}; "
            "give the innovations a lower mean"
        )


@lru_cache(maxsize=8)
def _thinnings(shares: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The binomial distributions of each share, for 0 to 255 trials."""
    kept = np.array(shares)[:, None]
    chances = np.zeros((len(shares), 256, 256))
    chances[:, 0, 0] = 1
    for trials in range(1, 256):
        chances[:, trials] = (1 - kept) * chances[:, trials - 1] + kept * np.roll(
            chances[:, trials - 1], 1, axis=1
        )
    return count_tables(chances)
