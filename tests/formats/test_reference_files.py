import csv
import json

import numpy as np
import pytest

from sopwatch.formats import read_frames


@pytest.mark.parametrize("as_bytes", [False, True], ids=["by path", "as bytes"])
def test_files_from_real_tools_give_their_expected_values(reference_data, as_bytes):
    folder = reference_data / "formats"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        source = (folder / name).read_bytes() if as_bytes else folder / name
        stack = np.array([frame.values for frame in read_frames(source, **expected.get("input", {}))], float)
        found = dict(zip(("frames", "rows", "cols"), stack.shape, strict=True))
        found |= {"missing": np.isnan(stack).sum(), "min": np.nanmin(stack), "max": np.nanmax(stack)}
        found |= {"sum": np.nansum(stack), "top_half_sum": np.nansum(stack[0, : stack.shape[1] // 2])}
        for key in found.keys() & expected.keys():
            assert found[key] == pytest.approx(expected[key], rel=1e-7), f"{key} of {name}"


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("belgium.comp.hdf", "2019-06-06T00:00:00+00:00"),
        ("raa01-rw_10000-1408102050-dwd---bin.gz", "2014-08-10T20:50:00+00:00"),
        ("test_stageiv_xyt.nc", "2018-09-13T19:00:00+00:00"),
    ],
)
def test_real_radar_files_give_their_time(reference_data, name, time):
    assert next(read_frames(reference_data / "formats" / name)).observed_at.isoformat() == time


def test_a_year_of_fires_gives_the_expected_weekly_counts(reference_data):
    box = {"south": 45.75651, "north": 50.43185, "west": 31.50439, "east": 40.15952, "period": "week"}
    frames = list(read_frames(reference_data / "events" / "fires_2023.csv", shape=(41, 26), events=box))
    weeks = csv.DictReader((reference_data / "events" / "expected.csv").read_text().splitlines())
    assert [(str(f.observed_at.date()), f.values.sum(), f.values[:20].sum()) for f in frames] == [
        (week["week_start"], int(week["events"]), int(week["top_20_rows"])) for week in weeks
    ]
    assert sum(frame.values.sum() + frame.events_outside for frame in frames) == 98_287
