from types import SimpleNamespace

import pytest

from tests.store.rig import clock  # noqa: F401


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        folders = SimpleNamespace(user_cache_path=lambda _: folder)
        patch.setattr("mpc.seasons.cache.platformdirs", folders)
        yield folder
