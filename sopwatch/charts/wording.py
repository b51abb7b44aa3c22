"""The words that the charts' sentences share."""

# What a fall and a rise of the diagonal score, and of the axis score, mean.
DIRECTIONS = (
    (
        "more alike along the diagonal from top left to bottom right",
        "more alike along the diagonal from bottom left to top right",
    ),
    ("more alike along rows, relative to columns", "more alike along columns, relative to rows"),
)


def cells_apart(delay: tuple[int, int]) -> str:
    """The subject of a sentence on cells at that delay."""
    if delay == (1, 1):
        return "Neighbouring cells"
    steps = [(abs(step), name) for step, name in zip(delay, ("row", "column"), strict=True) if step]
    return f"Cells {' and '.join(f'{step} {name}' + 's' * (step > 1) for step, name in steps)} apart"
