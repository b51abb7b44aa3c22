"""The long form of the crash test: `python -m benchmarks.crashes [seed]`. It fails if a promise is broken."""

import sys
from tempfile import TemporaryDirectory

from tests import crashes


def main(seed: int = 1) -> None:
    with TemporaryDirectory() as folder:
        print(crashes.run(folder, frames=10_000, kills=25, seed=seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
