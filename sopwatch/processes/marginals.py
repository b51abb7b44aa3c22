"""Distributions of a single cell."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from sopwatch.design import Model
from sopwatch.kernels.fields import count_tables, draw_counts

Size = tuple[int, ...]
Value = Annotated[float, Field(ge=-1e6, le=1e6)]
Scale = Annotated[float, Field(ge=1e-6, le=1e6)]


class Family(Model):
    @property
    def expected(self) -> float:
        """The mean, or the middle of a symmetric distribution that has none."""
        return 0.0

    @property
    def kurtosis(self) -> float:
        """The fourth central moment over the squared variance."""
        return 3.0

    @abstractmethod
    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        """Independent values, as float64."""


class Normal(Family):
    family: Literal["normal"] = "normal"

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return draw_normal(rng, size)


class Uniform(Family):
    family: Literal["uniform"] = "uniform"

    @property
    def expected(self) -> float:
        return 0.5

    @property
    def kurtosis(self) -> float:
        return 1.8

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return rng.random(size)


class Exponential(Family):
    family: Literal["exponential"] = "exponential"

    @property
    def expected(self) -> float:
        return 1.0

    @property
    def kurtosis(self) -> float:
        return 9.0

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return rng.standard_exponential(size)


class Laplace(Family):
    family: Literal["laplace"] = "laplace"

    @property
    def kurtosis(self) -> float:
        return 6.0

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return rng.standard_exponential(size) - rng.standard_exponential(size)


class StudentT(Family):
    """With one degree of freedom, the Cauchy distribution."""

    family: Literal["student_t"] = "student_t"
    df: float = Field(ge=0.5, le=1e6)

    @property
    def kurtosis(self) -> float:
        return 3 + 6 / (self.df - 4) if self.df > 4 else math.inf

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        energy, angle = _polar(rng, math.prod(size))
        return (
            np.sqrt(self.df * np.expm1(energy.astype(np.float64) * (2 / self.df))) * np.cos(angle)
        ).reshape(size)


class Weibull(Family):
    family: Literal["weibull"] = "weibull"
    shape: float = Field(ge=0.1, le=1000)
    scale: Scale = 1.0

    @property
    def expected(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def kurtosis(self) -> float:
        return _kurtosis(*(math.gamma(1 + power / self.shape) for power in (1, 2, 3, 4)))

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return self.scale * rng.standard_exponential(size) ** (1 / self.shape)


class SkewNormal(Family):
    family: Literal["skew_normal"] = "skew_normal"
    skew: Value

    @property
    def expected(self) -> float:
        return self.skew / math.hypot(1, self.skew) * math.sqrt(2 / math.pi)

    @property
    def kurtosis(self) -> float:
        return 3 + 2 * (math.pi - 3) * (self.expected**2 / (1 - self.expected**2)) ** 2

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return (self.skew * np.abs(draw_normal(rng, size)) + draw_normal(rng, size)) / math.hypot(
            1, self.skew
        )


class NormalMixture(Family):
    """Equally likely normal distributions of variance 1."""

    family: Literal["normal_mixture"] = "normal_mixture"
    means: tuple[Value, ...] = Field(min_length=1, max_length=100)

    @property
    def expected(self) -> float:
        return sum(self.means) / len(self.means)

    @property
    def kurtosis(self) -> float:
        squares = np.subtract(self.means, self.expected) ** 2
        return float((squares**2 + 6 * squares + 3).mean() / (squares.mean() + 1) ** 2)

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return rng.choice(self.means, size) + draw_normal(rng, size)


class Bernoulli(Family):
    family: Literal["bernoulli"] = "bernoulli"
    p: float = Field(ge=1e-6, le=1 - 1e-6)

    @property
    def expected(self) -> float:
        return self.p

    @property
    def kurtosis(self) -> float:
        return 1 / (self.p * (1 - self.p)) - 3

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return (rng.random(size) < self.p).astype(np.float64)


class Poisson(Family):
    family: Literal["poisson"] = "poisson"
    mean: Scale

    @property
    def expected(self) -> float:
        return self.mean

    @property
    def kurtosis(self) -> float:
        return 3 + 1 / self.mean

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return draw_poisson(rng, self.mean, size)


class ZeroInflatedPoisson(Family):
    """Zero with chance `zero_share` and otherwise Poisson, so that the overall mean is `mean`."""

    family: Literal["zero_inflated_poisson"] = "zero_inflated_poisson"
    mean: Scale
    zero_share: float = Field(ge=0, le=0.9999)

    @property
    def expected(self) -> float:
        return self.mean

    @property
    def kurtosis(self) -> float:
        if not self.zero_share:
            return 3 + 1 / self.mean
        rate = self.mean / (1 - self.zero_share)
        moments = (1, 1 + rate, 1 + 3 * rate + rate**2, 1 + 7 * rate + 6 * rate**2 + rate**3)
        return _kurtosis(*(self.mean * moment for moment in moments))

    def draw(self, rng: Generator, size: Size) -> np.ndarray:
        return draw_poisson(rng, self.mean / (1 - self.zero_share), size, self.zero_share)


def _kurtosis(first: float, second: float, third: float, fourth: float) -> float:
    """From the moments about 0."""
    return (fourth - 4 * third * first + 6 * second * first**2 - 3 * first**4) / (second - first**2) ** 2


def _polar(rng: Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Standard exponential values and uniform angles, as float32, whose functions numpy vectorises."""
    bits = rng.bit_generator.random_raw(count).view(np.int32).astype(np.float32).reshape(2, count)
    return -np.log((np.abs(bits[0]) + 0.5) * 2.0**-31), bits[1] * (np.pi * 2.0**-31)


def draw_normal(rng: Generator, size: Size) -> np.ndarray:
    """By Box and Muller's method, which here is several times faster than `rng.standard_normal`."""
    count = math.prod(size)
    energy, angle = _polar(rng, (count + 1) // 2)
    values = np.array([np.cos(angle), np.sin(angle)], np.float64)
    values *= np.sqrt(2 * energy)
    return values.reshape(-1)[:count].reshape(size)


def draw_poisson(rng: Generator, mean: float, size: Size, zero_share: float = 0.0) -> np.ndarray:
    if mean > 1000:
        return rng.poisson(mean, size) * (rng.random(size) >= zero_share).astype(np.float64)
    counts = np.empty(size)
    draw_counts(counts.reshape(-1), *_poisson_table(mean, zero_share), int(rng.integers(2**63)))
    return counts


@lru_cache(maxsize=16)
def _poisson_table(mean: float, zero_share: float) -> tuple[np.ndarray, np.ndarray]:
    counts = np.arange(1, int(mean + 12 * math.sqrt(mean)) + 20)
    chances = (1 - zero_share) * np.exp(np.r_[0, np.log(mean / counts).cumsum()] - mean)
    chances[0] += zero_share
    return count_tables(chances[None, None])


CountMarginal = Annotated[Bernoulli | Poisson | ZeroInflatedPoisson, Field(discriminator="family")]
Marginal = Annotated[
    Normal
    | Uniform
    | Exponential
    | Laplace
    | StudentT
    | Weibull
    | SkewNormal
    | NormalMixture
    | Bernoulli
    | Poisson
    | ZeroInflatedPoisson,
    Field(discriminator="family"),
]
