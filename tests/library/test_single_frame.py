import doctest
from importlib import import_module

import numpy as np
import pytest

import sopwatch as sw


@pytest.mark.parametrize("statistic", ["tau_tilde", "kappa_hat", "acf", "omnibus"])
def test_p_values_are_uniform_for_independent_counts_with_missing_cells(statistic):
    rng = np.random.default_rng(1)
    frames = np.where(rng.random((600, 40, 40)) < 0.02, np.nan, rng.poisson(2, (600, 40, 40)))
    tests = [sw.dependence_test(grid, statistic, level=0.2, seed=seed) for seed, grid in enumerate(frames)]
    assert np.mean([test.p_value < 0.2 for test in tests]) == pytest.approx(0.2, abs=0.05)
    assert all((test.p_value < 0.2) == (abs(test.statistic) > test.critical_value) for test in tests)


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int64", "float32"])
@pytest.mark.parametrize(
    ("statistic", "alone", "beside"), [("tau_tilde", 2 / 9, 1 / 90), ("kappa_hat", 2 / 3, 1 / 36)]
)
def test_the_critical_value_is_that_of_the_exact_variance_for_any_dtype(statistic, alone, beside, dtype):
    squares, sides = 9 * 13, 8 * 13 + 9 * 12
    expected = 1.959964 * np.sqrt(squares * alone + 2 * sides * beside) / squares
    assert sw.dependence_test(np.eye(10, 14, dtype=dtype), statistic).critical_value == pytest.approx(
        expected
    )


def test_frequencies_with_a_seed_are_those_of_a_monitors_first_frame():
    grid = np.eye(8, dtype=bool)
    seen = sw.Monitor({"shape": (8, 8), "limit": 1}, seed=4).update(grid)
    assert tuple(sw.type_frequencies(grid, seed=4)) == seen.frequencies


@pytest.mark.parametrize(("scale", "offset"), [(1e300, 0), (1e-300, 0), (1, 1e12)])
def test_the_autocorrelation_does_not_depend_on_scale_or_level(scale, offset):
    grid = np.random.default_rng(1).integers(100, size=(8, 8))
    assert sw.autocorrelation(grid * scale + offset) == pytest.approx(sw.autocorrelation(grid), abs=1e-5)


@pytest.mark.parametrize("function", [sw.type_frequencies, sw.autocorrelation, sw.dependence_test])
@pytest.mark.parametrize(
    ("grid", "cause"), [([[1, 2, 3]], "at least 2 rows"), ([[None, 1], [2, 3]], "missing")]
)
def test_a_grid_without_a_square_is_refused(function, grid, cause):
    with pytest.raises(sw.InputError, match=cause):
        function(grid)


@pytest.mark.parametrize(
    "module", ["design", "monitor", "calibration", "processes", "run_lengths", "single_frame"]
)
def test_the_examples_in_docstrings_run(module):
    failed, attempted = doctest.testmod(import_module(f"sopwatch.{module}"))
    assert (failed, attempted > 0) == (0, True)
