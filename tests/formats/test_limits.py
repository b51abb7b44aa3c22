import bz2
import gzip
import lzma
import struct
import time
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pytest

from sopwatch.errors import TooLargeError
from sopwatch.formats import ReadLimits
from tests.formats.files import (
    BOX,
    GRID,
    grid,
    grids,
    hdf5,
    netcdf,
    npy,
    picture,
    radolan,
    refused,
    same,
    tarred,
    tiff,
    written,
    xlsx,
    zipped,
)

SIDE = 20_000


def npy_header(*shape):
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    return written(lambda stream: np.lib.format.write_array_header_1_0(stream, header))


def unwritten_hdf5(shape, dtype="u1"):
    def write(stream):
        with h5py.File(stream, "w") as file:
            file.create_dataset("a", shape, dtype, chunks=True)

    return written(write)


def patched(data, position, layout, *values):
    data = bytearray(data)
    struct.pack_into(layout, data, position, *values)
    return bytes(data)


def huge_jpeg():
    data = picture(GRID, "JPEG")
    return patched(data, data.index(b"\xff\xc0") + 5, ">HH", SIDE, SIDE)


def huge_webp():
    return patched(picture(GRID, "WEBP", lossless=True), 21, "<I", 16_000 | 16_000 << 14)


def huge_netcdf():
    data = netcdf({"a": ("y x", GRID.astype("i1"), {})}, "NETCDF3_CLASSIC")
    return patched(patched(data, 24, ">I", SIDE), 36, ">I", SIDE)


def gzipped_zeros(start, megabytes):
    """In many members, so that the size at the file's end is only that of the last."""
    return gzip.compress(start) + gzip.compress(bytes(2**20)) * megabytes


def huge_zip():
    data = zipped({"a": npy(GRID)})
    return patched(data, data.index(b"PK\1\2") + 24, "<I", 2**31)


def nested(layers):
    data = npy(GRID)
    for layer in range(layers):
        data = zipped({"a": data}) if layer % 2 else gzip.compress(data)
    return data


PAST_THE_DEFAULTS = {
    "npy": ("cells", lambda: npy_header(SIDE, SIDE)),
    "gzipped npy": ("cells", lambda: gzipped_zeros(npy_header(SIDE, SIDE), 382)),
    "npz": ("cells", lambda: zipped({"a.npy": npy_header(SIDE, SIDE)})),
    "PNG": ("cells", lambda: patched(picture(GRID, "PNG"), 16, ">II", SIDE, SIDE)),
    "JPEG": ("cells", huge_jpeg),
    "WebP": ("cells", huge_webp),
    "BMP": ("cells", lambda: patched(picture(GRID, "BMP"), 18, "<ii", SIDE, SIDE)),
    "GIF": ("cells", lambda: patched(picture(GRID, "GIF"), 6, "<HH", SIDE, SIDE)),
    "TIFF": ("cells", lambda: patched(patched(tiff(GRID), 18, "<I", SIDE), 30, "<I", SIDE)),
    "PGM": ("cells", lambda: b"P5 20000 20000 255\n"),
    "RADOLAN": ("cells", lambda: radolan(GRID).replace(b"GP   3x   4", b"GP20000x20000")),
    "ESRI": ("cells", lambda: b"ncols 20000\nnrows 20000\n1"),
    "HDF5": ("cells", partial(unwritten_hdf5, (SIDE, SIDE))),
    "netCDF": ("cells", huge_netcdf),
    "npy stack": ("frames", lambda: npy_header(10_001, 2, 2)),
    "HDF5 stack": ("frames", partial(unwritten_hdf5, (10**9, 2, 2))),
    "JSON stack": ("frames", lambda: b"[" + b"[[1]]," * 10**6 + b"[[1]]]"),
    "long npy": ("decoded bytes", lambda: npy_header(2000, 1000, 1000)),
    "long HDF5": ("decoded bytes", partial(unwritten_hdf5, (200, 1000, 1000), "f8")),
    "zip": ("decoded bytes", huge_zip),
    "layers": ("layers", partial(nested, 5)),
    "request": ("bytes", lambda: bytes(2**28 + 1)),
}


@pytest.mark.parametrize("kind", PAST_THE_DEFAULTS)
def test_a_file_past_a_default_limit_is_refused_quickly_and_before_memory_is_taken(kind):
    limit, write = PAST_THE_DEFAULTS[kind]
    data = write()
    refused(data, f"limit of [\\d,]+ {limit}", TooLargeError)  # also loads the reader
    tracemalloc.start()
    try:
        started = time.process_time()
        refused(data, limit, TooLargeError)
        assert time.process_time() - started < 2
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "data",
    [
        npy(GRID),
        picture(GRID, "PNG"),
        tiff(GRID),
        hdf5({"a": GRID}),
        xlsx(a=GRID.tolist()),
        str(GRID.tolist()).encode(),
        written(lambda stream: np.savetxt(stream, GRID)),
    ],
    ids=["npy", "PNG", "TIFF", "HDF5", "xlsx", "JSON", "text"],
)
def test_a_limit_allows_exactly_what_it_says(data):
    same(grid(data, limits={"cells": 12, "frames": 1, "bytes": len(data), "nesting": 0}), GRID)
    for limits in ({"cells": 11}, {"bytes": len(data) - 1}, {"decoded_bytes": 11}):
        refused(data, "limit", TooLargeError, limits=limits)


@pytest.mark.parametrize("row", [b"0," * 999 + b"0\n", b"0 " * 999 + b"0\n", b"[" + b"0," * 999 + b"0],"])
def test_long_text_is_counted_before_it_is_parsed(row):
    data = b"[" * row.startswith(b"[") + row * 5000 + b"this is never reached"
    refused(data, "cells or more", TooLargeError, limits={"cells": 10**6})


@pytest.mark.parametrize("item", [b"1,", b"{},", b"[[],"])
def test_json_that_would_swell_when_parsed_is_refused_beforehand(item):
    refused(b"[" + item * 100_000, "values of this JSON", TooLargeError, limits={"decoded_bytes": 10**6})


def test_unpacking_stops_at_the_limit_whatever_the_file_says_of_its_size():
    refused(gzipped_zeros(b"[[", 2048), "limit of 1,073,741,824 decoded bytes", TooLargeError)
    refused(
        bz2.compress(b"[[" + bytes(2**20)) * 2048,
        "decoded bytes",
        TooLargeError,
        limits={"decoded_bytes": 2**25},
    )


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_the_members_of_an_archive_share_the_limits(pack):
    data = pack(dict.fromkeys("abc", npy(np.stack([GRID, GRID]))))
    refused(data, "frames", TooLargeError, limits={"frames": 5})
    assert len(grids(data, limits={"frames": 6})) == 6


def test_the_grid_for_events_is_within_the_limits_too():
    refused(b"lat,lon\n1,11", "cells", TooLargeError, shape=(SIDE, SIDE), events=BOX)


def test_totals_bind_a_path_only_when_they_are_given(tmp_path):
    path = tmp_path / "long.npy"
    np.save(path, np.zeros((10_001, 2, 2), np.uint8))
    assert len(grids(path)) == len(grids(path, limits={"cells": 4})) == 10_001
    for limits in ({"frames": 10_000}, ReadLimits()):
        refused(path, "frames", TooLargeError, limits=limits)
    same(grid(nested(4)), GRID)


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_bzip2_and_xz_unpack_to_a_quarter_of_the_decoded_bytes(compress):
    data = npy(GRID)
    same(grid(compress(data), limits={"decoded_bytes": 4 * len(data)}), GRID)
    tight = {"decoded_bytes": 4 * len(data) - 1}
    refused(compress(data), "a quarter of the limit", TooLargeError, limits=tight)
    same(grid(gzip.compress(data), limits=tight), GRID)


def test_a_json_grid_takes_little_more_memory_than_its_array():
    values = np.arange(500_000).reshape(1000, 500) / 4
    data = str(values.tolist()).encode()
    tracemalloc.start()
    try:
        found = grid(data, limits={"decoded_bytes": values.nbytes})
        assert tracemalloc.get_traced_memory()[1] < 1.5 * values.nbytes
    finally:
        tracemalloc.stop()
    same(found, values)
