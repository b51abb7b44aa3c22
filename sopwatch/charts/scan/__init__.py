"""The scan chart: the most unusual window of a frame, over windows of many sizes and shapes.

`layout` cuts a frame into blocks and windows, `baseline` measures a window, `survey` looks at in-control
frames, `tails` turns a survey into a limit, `simulation` does so for independent cells and `learning`
for a `reference`, and `scorer` is the chart.
"""

from sopwatch.charts.scan.scorer import ScanScorer

__all__ = ["ScanScorer"]
