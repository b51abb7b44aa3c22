"""What to tell someone who has frames and no statistics. The web page and the command line share it."""

from typing import Literal

import numpy as np

# A smoothed chart starts at its centre, so even a plain texture can take a few frames to cross the limit.
EARLY_FRAMES = 10
_FEWEST_SIGNALS = 3


def propose_ties(grid: np.ndarray) -> Literal["average", "random"]:
    """The tie rule for frames like this one.

    Sparse counts and rain are mostly one lowest value. Ordered at random, those cells are noise that
    drowns the few others and raises alarms on empty frames; averaged, they count for nothing.

    >>> propose_ties(np.eye(4)), propose_ties(np.arange(16).reshape(4, 4))
    ('average', 'random')
    """
    values = np.ma.compressed(grid)
    values = values[np.isfinite(values)]
    if not values.size:
        return "random"
    return "average" if np.count_nonzero(values == values.min()) > values.size / 2 else "random"


def textured_from_the_start(baseline: str, opened_seq: int, last_seq: int, *, resolved: bool = False) -> bool:
    """Whether an alarm looks like the classic mistake: frames whose normal look is a texture, judged
    against independent cells. Such an alarm opens at once and never ends. A reference baseline mends it.

    Args:
        baseline: The baseline's `kind`.
        opened_seq: The frame that opened the alarm.
        last_seq: The monitor's latest frame.
        resolved: Whether the alarm has ended.

    >>> textured_from_the_start("iid", 1, 20), textured_from_the_start("iid", 138, 168)
    (True, False)
    """
    if baseline != "iid" or resolved or opened_seq > EARLY_FRAMES:
        return False
    return opened_seq == 1 or last_seq - opened_seq + 1 >= max(_FEWEST_SIGNALS, opened_seq)
