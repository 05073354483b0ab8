import json
import shutil
from functools import cached_property

import pytest

from tests.release import use


class Release:
    """A release's files. A daemon takes seconds to start, so each is used once for all tests."""

    def __init__(self, folder, scratch):
        self.folder, self.scratch, self._copies = folder, scratch, {}
        self.answers = json.loads((folder / "answers.json").read_bytes())
        self.interface = json.loads((folder / "interface.json").read_bytes())

    def restore(self, plant, postgres):
        folder = self.scratch.mktemp(plant)
        return folder, use.restore(self.folder, plant, folder, postgres)

    def resumed(self, plant, postgres):
        """The database once the daemon has gone on with it, and all that it answered."""
        if (plant, postgres) not in self._copies:
            folder, db = self.restore(plant, postgres)
            self._copies[plant, postgres] = db, use.resume(folder, db, plant)
        return self._copies[plant, postgres]

    def recorded(self, plant, postgres):
        if ("record", plant, postgres) not in self._copies:
            answers = use.read_record(*self.restore(plant, postgres), plant)
            self._copies["record", plant, postgres] = answers
        return self._copies["record", plant, postgres]

    @cached_property
    def files(self):
        return use.run_files(shutil.copytree(self.folder, self.scratch.mktemp("files") / "river"))


@pytest.fixture(scope="session", params=use.RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path_factory):
    return Release(request.param, tmp_path_factory)


@pytest.fixture(params=["sqlite", "postgresql"])
def server(request):
    """None stands for SQLite."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres")
