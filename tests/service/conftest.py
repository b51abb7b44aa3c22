import pytest

from tests.harness import Receiver, Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Shared by the tests that neither stop it nor mind others' monitors."""
    with Service(tmp_path_factory.mktemp("shared")) as running:
        yield running


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running
