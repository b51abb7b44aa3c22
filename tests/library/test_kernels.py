import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopwatch.grids import NATIVE_DTYPES
from sopwatch.kernels import squares
from sopwatch.kernels.bits import tie_keys
from sopwatch.patterns import square_scores
from tests.library import naive


@st.composite
def cases(draw):
    rows, columns = draw(
        st.sampled_from([(2, 2), (3, 5), (8, 8), (9, 15), (3, 64), (4, 131), (70, 2), (13, 11)])
    )
    delay = draw(st.integers(1, rows - 1)), draw(st.integers(1, columns - 1))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    levels = draw(st.sampled_from([1, 2, 4, 30000]))
    grid = (rng.integers(levels, size=(rows, columns)) - levels // 2).astype(
        draw(st.sampled_from(NATIVE_DTYPES))
    )
    if grid.dtype.kind == "f":
        for odd in (np.nan, np.inf, -np.inf, -0.0):
            grid[rng.random(grid.shape) < draw(st.sampled_from([0, 0.1]))] = odd
    return grid, draw(st.sampled_from([(1, 1), delay])), draw(st.sampled_from(["random", "first", "average"]))


@settings(max_examples=250)
@given(cases())
def test_the_tally_and_the_score_map_equal_ranking_every_square(case):
    grid, delay, ties = case
    expected = naive.square_scores(grid, delay, ties, tie_keys(squares.frame_salt(5, 9), grid.shape))
    sums = squares.tally(grid, np.array([delay]), ties, 5, 9, directions=True)[0, 0]

    np.testing.assert_allclose(square_scores(grid, delay, ties, 5, 9), expected, atol=1e-6)
    assert sums[:4] / 12 == pytest.approx(np.nansum(expected, axis=(1, 2)), abs=1e-9)
    complete, (down, right) = ~np.isnan(expected[0]), delay
    assert sums[squares.SQUARES] == complete.sum()
    assert sums[squares.MISSING] == np.isnan(grid).sum()
    a, b, c, d = grid[:-down, :-right], grid[:-down, right:], grid[down:, :-right], grid[down:, right:]
    assert sums[squares.TIED] == (complete & ((a == b) | (c == d) | (a == c) | (b == d))).sum()
    if grid.dtype.kind == "f":
        upper, lower = complete[:-down], complete[down:]
        assert (
            sums[squares.SIDES] == (upper & lower).sum() + (complete[:, :-right] & complete[:, right:]).sum()
        )
        corners = (upper[:, :-right] & lower[:, right:]).sum() + (upper[:, right:] & lower[:, :-right]).sum()
        assert sums[squares.CORNERS] == corners


@pytest.mark.parametrize("shape", [(3, 4), (20, 37)])
def test_a_stack_with_several_delays_is_tallied_like_each_frame_and_delay_alone(shape):
    frames = np.random.default_rng(1).integers(3, size=(5, *shape)).astype(np.float32)
    delays = np.array([[1, 1], [2, 1], [2, 3]])
    together = squares.tally(frames, delays, "random", 7, 11, directions=True)
    for number, delay in np.ndindex(5, 3):
        alone = squares.tally(frames[number], delays[[delay]], "random", 7, 11 + number, directions=True)
        assert together[number, delay].tolist() == alone[0, 0].tolist()


@pytest.mark.parametrize("ties", ["random", "first", "average"])
@pytest.mark.parametrize(
    ("shape", "delay"), [((300, 333), (1, 1)), ((20000, 5), (3, 2)), ((90, 2000), (1, 700))]
)
def test_nothing_is_lost_between_the_strips_of_a_large_frame(shape, delay, ties):
    rng = np.random.default_rng(2)
    grid = np.where(rng.random(shape) < 0.05, np.nan, rng.integers(5, size=shape))
    scores = square_scores(grid, delay, ties, 3, 4).astype(np.float64)
    sums = squares.tally(grid, np.array([delay]), ties, 3, 4, directions=True)[0, 0]
    assert sums[:4].tolist() == np.nansum((12 * scores).round(), axis=(1, 2)).tolist()
    complete, (down, right) = ~np.isnan(scores[0]), delay
    upper, lower = complete[:-down], complete[down:]
    assert sums[squares.SIDES] == (upper & lower).sum() + (complete[:, :-right] & complete[:, right:]).sum()
    assert sums[squares.MISSING] == np.isnan(grid).sum()
