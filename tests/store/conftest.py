import pytest

from tests.store.rig import clock, either, make_rig, rig  # noqa: F401


@pytest.fixture
def url(either):  # noqa: F811
    """Every test of the store runs on both databases."""
    return either
