import numpy as np
import pytest
from scipy import stats

import sopwatch as sw
from sopwatch import lanes
from sopwatch.kernels.fields import autoregress
from sopwatch.processes import as_marginal
from sopwatch.run_lengths import check_study, run_length_part

DESIGN = sw.Design(shape=(11, 11), limit=0.03174)
SAR = {"model": "sar", "coefficients": [0.4, 0.3, 0.1]}


@pytest.mark.parametrize(
    ("marginal", "twin"),
    [
        ({"family": "normal"}, stats.norm()),
        ({"family": "uniform"}, stats.uniform()),
        ({"family": "exponential"}, stats.expon()),
        ({"family": "laplace"}, stats.laplace()),
        ({"family": "student_t", "df": 6}, stats.t(6)),
        ({"family": "weibull", "shape": 2, "scale": 1.5}, stats.weibull_min(2, scale=1.5)),
        ({"family": "skew_normal", "skew": 10}, stats.skewnorm(10)),
        ({"family": "normal_mixture", "means": [3, 3]}, stats.norm(3)),
        ({"family": "bernoulli", "p": 0.3}, stats.bernoulli(0.3)),
        ({"family": "poisson", "mean": 0.5}, stats.poisson(0.5)),
        ({"family": "poisson", "mean": 900}, stats.poisson(900)),
        ({"family": "poisson", "mean": 5000}, stats.poisson(5000)),
        (
            {"family": "zero_inflated_poisson", "mean": 1, "zero_share": 0.8},
            stats.rv_discrete(
                values=(range(60), 0.2 * stats.poisson.pmf(range(60), 5) + 0.8 * np.eye(60)[0])
            ),
        ),
    ],
    ids=lambda value: value["family"] if isinstance(value, dict) else "",
)
def test_a_marginal_has_the_distribution_of_its_name(marginal, twin):
    cells = sw.simulate({"model": "iid", "innovations": marginal}, (99, 101), 21, seed=1).ravel()
    points = twin.ppf([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])
    assert (cells[:, None] <= points).mean(axis=0) == pytest.approx(twin.cdf(points), abs=0.004)
    family = as_marginal(marginal)
    assert (family.expected, family.kurtosis - 3) == pytest.approx(twin.stats(moments="mk"), abs=1e-6)


def test_the_recursion_equals_its_definition():
    noise = np.random.default_rng(1).normal(size=(2, 7, 9))
    field = noise.copy()
    autoregress(field, 0.4, 0.3, 0.1, 2)
    rest = field[:, 2:, 2:] - 0.4 * field[:, :-2, 2:] - 0.3 * field[:, 2:, :-2] - 0.1 * field[:, :-2, :-2]
    np.testing.assert_allclose(rest, noise[:, 2:, 2:], atol=1e-12)


def test_the_bilateral_process_solves_its_equation():
    field = sw.simulate(
        {"model": "bilateral_sar", "coefficients": [0.3, 0.1, 0.2, -0.15]}, (200, 200), 1, seed=1
    )[0]
    rest = (
        field[1:-1, 1:-1]
        - 0.3 * field[:-2, 1:-1]
        - 0.1 * field[1:-1, :-2]
        - 0.2 * field[1:-1, 2:]
        + 0.15 * field[2:, 1:-1]
    )
    assert rest.std() == pytest.approx(1, abs=0.02)
    assert max(abs(sw.autocorrelation(rest, lag)) for lag in [(0, 1), (1, 0), (1, 1), (1, -1)]) < 0.02


@pytest.mark.parametrize("mean", [5, 600])
def test_thinning_keeps_a_poisson_process_poisson(mean):
    process = {
        "model": "sinar",
        "coefficients": [0.5, 0, 0],
        "innovations": {"family": "poisson", "mean": mean},
    }
    field = sw.simulate(process, (300, 300), 1, seed=1)[0]
    assert (field.mean(), field.var()) == pytest.approx((2 * mean, 2 * mean), rel=0.03)
    assert (sw.autocorrelation(field, (1, 0)), sw.autocorrelation(field, (0, 1))) == pytest.approx(
        (0.5, 0), abs=0.02
    )


def test_a_recursion_is_as_settled_at_the_frames_first_cell_as_at_its_last():
    process = {"model": "sar", "coefficients": [0.2, 0.2, 0.5], "innovations": {"family": "exponential"}}
    frames = sw.simulate(process, (12, 12), 4000, seed=1)
    assert frames[:, 0, 0].mean() == pytest.approx(10, rel=0.01)
    assert frames[:, 0, 0].std() == pytest.approx(frames[:, -1, -1].std(), rel=0.06)


@pytest.mark.parametrize(
    ("process", "arl"),
    [
        ({"model": "sar", "coefficients": [0.4, 0.3, 0.1]}, 4.33),
        (
            {
                "model": "sar",
                "coefficients": [0.4, 0.3, 0.1],
                "outliers": {"share": 0.1, "values": [-10, 10]},
            },
            6.27,
        ),
        (
            {
                "model": "sinar",
                "coefficients": [0.4, 0.3, 0.1],
                "innovations": {"family": "poisson", "mean": 5},
                "outliers": {"share": 0.1, "poisson_mean": 25},
            },
            6.3,
        ),
        (
            {
                "model": "sinar",
                "coefficients": [0.4, 0.3, 0.1],
                "innovations": {"family": "zero_inflated_poisson", "mean": 5, "zero_share": 0.9},
            },
            2.11,
        ),
        ({"model": "sqma", "coefficients": [0.8, 0.8, 0.8], "powers": [2, 1, 1]}, 7.68),
        (
            {
                "model": "sqinma",
                "coefficients": [0.8, 0.8, 0.8],
                "powers": [2, 1, 1],
                "innovations": {"family": "poisson", "mean": 5},
            },
            22.0,
        ),
        ({"model": "bilateral_sar", "coefficients": [0.05, 0.15, 0.05, 0.15]}, 6.87),
        (
            {
                "model": "bilateral_sar",
                "coefficients": [0.05, 0.15, 0.05, 0.15],
                "outliers": {"share": 0.1, "values": [-5, 5]},
            },
            10.47,
        ),
        ({"model": "bilateral_sqma", "coefficients": [0.8, 0.8, 0.8, 0.8], "powers": [2, 2, 1, 1]}, 5.23),
    ],
    ids=lambda value: value["model"] if isinstance(value, dict) else "",
)
def test_published_run_lengths_are_met(process, arl):
    found = sw.run_length(DESIGN, process, runs=2000, seed=1)
    assert abs(found.arl - arl) < 4 * found.standard_error + 0.01 * arl


def test_a_seed_gives_one_result_for_any_threads_and_parts(monkeypatch):
    whole = sw.run_length(DESIGN, SAR, runs=13, seed=5)
    for threads, parts in [(1, 1), (5, 3), (2, 16)]:
        monkeypatch.setattr(lanes, "thread_count", lambda threads=threads: threads)
        arrays = [run_length_part(DESIGN, SAR, 13, 5, part=part, parts=parts) for part in range(parts)]
        joined = sw.RunLength.from_parts(arrays[::-1], whole.cap)
        assert (joined, joined.lengths.tolist()) == (whole, whole.lengths.tolist())
    assert whole.runs == 13
    assert whole.quantile(0) <= whole.quantile(0.5) <= whole.quantile(1) == whole.lengths.max()


def test_a_run_that_never_ends_is_capped_and_counted():
    found = sw.run_length({"shape": (4, 4), "limit": 5}, {"model": "iid"}, runs=20, seed=1, cap=300)
    assert (found.arl, found.capped) == (300, 20)


def test_ties_are_treated_by_the_charts_rule():
    sparse = {"model": "iid", "innovations": {"family": "poisson", "mean": 0.05}}
    first, random, average = (
        sw.run_length({**DESIGN.model_dump(), "chart": {"ties": ties}}, sparse, 100, 1, cap=1000)
        for ties in ("first", "random", "average")
    )
    assert first.arl < 5
    assert 250 < random.arl < 450
    assert average.capped == 100


def test_an_exception_from_progress_stops_an_endless_study():
    with pytest.raises(ZeroDivisionError):
        sw.run_length(
            {"shape": (4, 4), "limit": 5}, {"model": "iid"}, cap=10**12, progress=lambda share: 1 / 0
        )


@pytest.mark.parametrize(
    ("process", "runs", "cause"),
    [
        ({"model": "sar", "coefficients": [0.5, 0.4, 0.1]}, 10, "not stationary"),
        ({"model": "sar", "coefficients": [0.5, 0.4999, 0]}, 10, "too near to non-stationary"),
        ({"model": "sar", "coefficients": [0.5, 0.1]}, 10, "coefficients"),
        ({"model": "sinar", "coefficients": [-0.1, 0.1, 0.1]}, 10, "coefficients"),
        (
            {"model": "sinar", "coefficients": [0.1] * 3, "innovations": {"family": "normal"}},
            10,
            "innovations",
        ),
        (
            {
                "model": "sqinma",
                "coefficients": [1] * 3,
                "powers": [2] * 3,
                "innovations": {"family": "poisson", "mean": 1e4},
            },
            10,
            "lower mean",
        ),
        ({"model": "sqma", "coefficients": [1] * 3, "powers": [3, 1, 1]}, 10, "powers"),
        ({"model": "bilateral_sar", "coefficients": [0.25] * 4}, 10, "stationary"),
        ({"model": "iid", "outliers": {"share": 0.1}}, 10, "values or poisson_mean"),
        ({"model": "arma"}, 10, "arma"),
        (SAR, 0, "runs"),
        (SAR, 2.5, "runs"),
    ],
)
def test_a_senseless_study_is_refused_by_name(process, runs, cause):
    with pytest.raises(ValueError, match=cause):
        check_study({}, (11, 11), process, runs, 1000)


def test_omnibus_sees_the_diagonal_dependence_that_tau_tilde_misses():
    diagonal = {"model": "sar", "coefficients": [0.2, 0.2, 0.5]}
    assert sw.run_length(sw.calibrate({"statistic": "omnibus"}, (26, 26)), diagonal, 100, seed=1).arl < 2
    assert sw.run_length(sw.calibrate({}, (26, 26)), diagonal, 100, seed=1).arl > 30
