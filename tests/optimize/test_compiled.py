"""Numba's cache, with a function that compiles in a moment."""

import numba
import pytest

from mpc.optimize.solvers.newton.compiled import compiled

DAMAGE = {
    "empty": lambda content: b"",
    "cut_short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one_bit": lambda content: content[:-99] + bytes([content[-99] ^ 1]) + content[-98:],
}


def double(x):
    return 2 * x


def is_loaded_from_the_cache():
    """As in a new process."""
    function = compiled(double)
    assert function(21) == 42
    return bool(function.stats.cache_hits)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert not is_loaded_from_the_cache()


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_in_the_cache_is_rebuilt(tmp_path, caplog, suffix, damage):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [is_loaded_from_the_cache(), is_loaded_from_the_cache()] == [False, True]
    assert caplog.messages == [f"{file} is damaged, so the solver is compiled again"]


def test_a_cache_that_cannot_be_mended_costs_only_time(tmp_path, caplog):
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert not is_loaded_from_the_cache()
    assert "cannot be kept" in caplog.text
