import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def missing():
    """Call with a reason when something that a test needs is absent: skips, but fails in CI."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def reference_data(missing):
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SOPWATCH_REFERENCE_DATA", default))
    if not folder.is_dir():
        missing(f"no reference data at {folder}; set SOPWATCH_REFERENCE_DATA")
    return folder
