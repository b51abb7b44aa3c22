"""Makes every published control limit again: `python -m benchmarks.limits TABLES/limits.jsonl`."""

import argparse
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import sopwatch as sw
from benchmarks.timing import markdown, stopwatch


def kind(row: dict[str, Any]) -> str:
    chart = sw.Chart(**row["chart"])
    family = "acf" if chart.statistic == "acf" else "pattern"
    if chart.smoothing == 1:
        return f"{family}, smoothing 1"
    if row["table"] == "1":
        return f"{family}, Table 1" + (", 2×2" if row["shape"] == [2, 2] else "")
    return f"{family}, " + ("windows" if chart.window else "other delays and shapes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("limits", type=Path)
    errors, misses = defaultdict(list), []
    with stopwatch():
        for row in map(json.loads, parser.parse_args().limits.read_text().splitlines()):
            design = sw.calibrate(row["chart"], row["shape"], row["arl0"], marginal=row.get("marginal"))
            error = design.limit / row["limit"] - 1
            errors[kind(row)].append(abs(error))
            if abs(error) > 0.005:
                misses.append(f"{row}: {design.limit:.6g} ({error:+.2%}), ARL0 {design.arl0:.1f}")
        rows = [
            (name, len(found), f"{sum(found) / len(found):.2%}", f"{max(found):.2%}")
            for name, found in errors.items()
        ]
        print(markdown(("charts", "limits", "mean error", "largest error"), rows))
        print("\nOff by more than 0.5%:", *misses, sep="\n")


if __name__ == "__main__":
    main()
