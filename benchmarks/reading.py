"""Time and memory of reading a file, at its usual size and at ten times that.

Run with `python -m benchmarks.reading`. Time is the least CPU time of several runs. Memory is the peak that
Python and NumPy allocate, which leaves out the working buffers of C libraries.
"""

import gzip
import io
import time
import timeit
import tracemalloc
import zipfile
from collections.abc import Callable
from typing import Any

import h5py
import imagecodecs
import numpy as np
import openpyxl
import orjson
import tifffile
from scipy.io import netcdf_file

from sopwatch.formats import InputSettings, ReadLimits, decode

SETTINGS = InputSettings.model_validate(
    {"events": {"south": 45, "north": 50, "west": 31, "east": 40, "period": "week"}}
)


def _written(write: Callable[[io.BytesIO], Any]) -> bytes:
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def _npy(grid: np.ndarray) -> bytes:
    return _written(lambda stream: np.save(stream, grid))


def _text(grid: np.ndarray, separator: str) -> bytes:
    return "".join(separator.join(map(str, row)) + "\n" for row in (grid / 10).tolist()).encode()


def _radolan(grid: np.ndarray) -> bytes:
    header = f"RW102050100000814BY0VS 3PR E-01INT  60GP{grid.shape[0]:4}x{grid.shape[1]:4}MS  2<>\x03"
    return gzip.compress(header.encode() + grid.astype("<u2").tobytes(), 1)


def _odim(grid: np.ndarray) -> bytes:
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file.create_dataset("dataset1/data1/data", data=grid, compression="gzip", compression_opts=1)
        file.create_group("dataset1/what").attrs.update(gain=0.5, offset=-32, nodata=255, undetect=0)
    return stream.getvalue()


def _netcdf(grid: np.ndarray) -> bytes:
    stream, stack = io.BytesIO(), grid.reshape(-1, 100, grid.shape[1])
    with netcdf_file(stream, "w") as file:
        for name, length in zip(("time", "y", "x"), stack.shape, strict=True):
            file.createDimension(name, length)
        file.createVariable("rain", "f4", ("time", "y", "x"))[:] = stack
        file.flush()
        return stream.getvalue()


def _zip(grid: np.ndarray) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, frame in enumerate(grid.reshape(-1, 100, grid.shape[1])):
            archive.writestr(f"{number}.npy", _npy(frame))
    return stream.getvalue()


def _xlsx(grid: np.ndarray) -> bytes:
    workbook = openpyxl.Workbook()
    for row in (grid / 10).tolist():
        workbook.worksheets[0].append(row)
    return _written(workbook.save)


def _events(grid: np.ndarray) -> bytes:
    random = np.random.default_rng(1)
    places = random.uniform((44, 30), (51, 41), (len(grid), 2)).round(5).tolist()
    times = np.datetime64("2023-01-01T00:00:00") + random.integers(0, 365 * 86_400, len(grid))
    rows = (f"{north},{east},{at}Z\n" for (north, east), at in zip(places, times, strict=True))
    return ("latitude,longitude,time\n" + "".join(rows)).encode()


# The usual rows and columns, and how to write them. The larger file has ten times the rows.
FILES: dict[str, tuple[int, int, Callable[[np.ndarray], Any]]] = {
    ".npy": (1000, 1000, _npy),
    "JSON": (300, 300, lambda grid: orjson.dumps((grid / 10).tolist())),
    "PNG": (1000, 1000, lambda grid: imagecodecs.png_encode(grid, level=1)),
    "JPEG": (1000, 1000, imagecodecs.jpeg_encode),
    "TIFF, deflate": (
        1000,
        1000,
        lambda grid: _written(
            lambda stream: tifffile.imwrite(stream, grid, compression="zlib", compressionargs={"level": 1})
        ),
    ),
    "RADOLAN, gzip": (900, 900, _radolan),
    "ODIM": (700, 700, _odim),
    "netCDF, frames of 100×100": (2400, 100, _netcdf),
    "zip, frames of 100×100": (2400, 100, _zip),
    "ESRI ASCII": (250, 200, lambda grid: b"ncols %d\nnrows %d\n" % grid.shape[::-1] + _text(grid, " ")),
    "CSV grid": (250, 200, lambda grid: _text(grid, ",")),
    "xlsx": (41, 26, _xlsx),
    "CSV events": (10_000, 1, _events),
}


def _measure(data: bytes, settings: InputSettings) -> tuple[float, int]:
    def read() -> None:
        decode(data, settings, (41, 26), ReadLimits())

    read()  # loads the reader
    once = timeit.timeit(read, number=1)
    number = max(1, int(0.01 / once))
    seconds = min(timeit.repeat(read, timer=time.process_time, number=number, repeat=3)) / number
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    print("| file | usual size | ms | MB | time at ten times the size | memory at ten times the size |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for name, (rows, columns, write) in FILES.items():
        grid = np.random.default_rng(1).poisson(20, (10 * rows, columns)).astype(np.uint8)
        settings = SETTINGS if write is _events else InputSettings()
        (seconds, peak), (more_seconds, more_peak) = (
            _measure(bytes(write(part)), settings) for part in (grid[:rows], grid)
        )
        size = f"{rows:,} events" if write is _events else f"{rows * columns:,} cells"
        print(
            f"| {name} | {size} | {seconds * 1000:.3g} | {peak / 1e6:.2f} "
            f"| {more_seconds / seconds:.1f}× | {more_peak / peak:.1f}× |"
        )


if __name__ == "__main__":
    main()
