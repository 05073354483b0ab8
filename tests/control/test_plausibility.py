"""Which forecasts are refused, for a turbine of 100 m³/s with 30 flowing in now."""

import numpy as np
import pytest

from mpc.control.forecasts.plausibility import Usual, check_plausible, overdue
from mpc.system import InputError, build_system
from tests.rivers import HOUR, START, document, pool


def river(**settings):
    content = document({"a": pool(inflow="q")}, price="price")
    return build_system(content | {"series": {"q": settings, "price": {}}})


def check(values, name="q", now=30.0, **settings):
    check_plausible(river(**settings), name, np.array([values], float), Usual({"q": now}, 50.0))


@pytest.mark.parametrize(
    ("values", "why"),
    [
        ([1059] * 4, "begins at 1059 m3/s, while about 30 flows now"),
        ([0.85] * 4, "begins at 0.85"),
        ([30, 30, 999, 30], "999 m3/s for just one step"),
        ([30, 30, 1059, 1059], "leaps to 1059"),
        ([30, 30, -999, -999], "a code for a missing value"),
        ([30, 300, 3000, 30_000], "reaches 3e\\+04"),
    ],
)
def test_an_inflow_that_cannot_be_is_refused(values, why):
    with pytest.raises(InputError, match=why):
        check(values)


@pytest.mark.parametrize("values", [[30, 200, 1500, 3000], [300] * 4, [30, 10, 1, 0]])
def test_a_flood_or_a_drought_passes_but_not_a_stated_range(values):
    check(values)
    with pytest.raises(InputError, match=r"outside series\.q\.plausible"):
        check(values, plausible=[5, 250])


def test_a_stated_range_lets_through_what_the_defaults_refuse():
    check([1059] * 4, plausible=[0, 2000])
    with pytest.raises(InputError, match=r"set series\.q\.plausible"):
        check([1059] * 4)


def test_a_spike_in_the_price_is_real_but_a_day_of_it_is_a_unit():
    check([50, 9000, 50, -500], "price")
    with pytest.raises(InputError, match="1000 times the recent ones"):
        check([50_000] * 4, "price")


def test_a_feed_is_overdue_by_its_own_rhythm_or_by_max_age():
    issued = [START - hours * HOUR for hours in (0, 6, 12)]
    assert overdue(river(), "q", issued, START + 6 * HOUR) is None
    assert "has stopped" in overdue(river(), "q", issued, START + 7 * HOUR)
    assert overdue(river(max_age="1d"), "q", issued, START + 7 * HOUR) is None
