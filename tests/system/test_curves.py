import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from mpc.commands.check.table_fits import fits
from mpc.system import build_system
from mpc.system.curves import MAX_KNOTS, interpolate, interpolate_grid
from mpc.system.schema.curve_tables import Efficiency, Tailwater
from mpc.system.schema.storage import Storage
from tests.rivers import document, pool

rises = st.lists(st.floats(0.01, 100), min_size=2, max_size=12).map(np.cumsum)


@settings(max_examples=60)
@given(rises, rises, st.sampled_from(["slope", "hold"]))
def test_a_rising_table_gives_a_smooth_rising_curve_through_it(x, y, end):
    x, y = x[: len(y)], y[: len(x)]
    curve = interpolate(x, y, (end, end))
    assert curve.over(x) == pytest.approx(y)
    assert np.diff(curve.over(np.linspace(x[0] - 500, x[-1] + 500, 3000))).min() >= -1e-9
    joints = curve.origins[1:]
    for function in (curve, curve.slope):
        assert function.over(np.nextafter(joints, -np.inf)) == pytest.approx(
            function.over(joints), abs=1e-6
        )


@given(rises, st.lists(st.integers(-20, 20), min_size=12, max_size=12))
def test_between_its_inner_points_a_curve_is_scipys_pchip(x, values):
    y = np.array(values[: len(x)], dtype=float)
    inner = np.linspace(x[1], x[-2], 50) if len(x) > 2 else x
    assert interpolate(x, y, ("hold", "hold")).over(inner) == pytest.approx(
        PchipInterpolator(x, y)(inner), abs=1e-9
    )


def test_a_surface_passes_through_its_table_and_levels_off():
    table = np.array([[1, 9], [4, 9.5], [7, 10]])
    surface = interpolate_grid([0, 50, 200], [10, 20], table, ("slope", "slope"))
    assert np.array([[surface(x, y) for y in (10, 20)] for x in (0, 50, 200)]) == pytest.approx(
        table
    )
    assert surface(0, 15) == pytest.approx(5)
    assert surface(0, 25) == surface(0, 1000) == pytest.approx(9.4)  # 0.8 a metre, fading over 1 m


def test_a_long_table_is_thinned_and_its_error_reported():
    level = np.linspace(90, 111, 2000)
    storage = {"level": level.tolist(), "volume": (1e4 * (level - 80) ** 2).tolist()}
    system = build_system(document({"a": pool(storage=storage)}))
    curve = system.reservoirs["a"].pool.level
    worst = np.abs(curve.over(1e4 * (level - 80) ** 2) - level).max()
    assert len(curve.origins) <= MAX_KNOTS + 2
    assert 0 < worst < 0.002 and fits(system)[0].error == pytest.approx(worst)


@given(st.floats(80, 130))
def test_a_polynomial_storage_keeps_rising_past_its_turning_point(level):
    curve = Storage(polynomial=[90, 5, -0.25], volume_unit="hm3").pool(100, 110)  # turns at 115 m
    assert curve.level(curve.volume(level)) == pytest.approx(level)
    assert curve.volume(106) == pytest.approx(4e6)
    assert curve.level(2e7) > curve.level(1e7)


def test_a_tailwater_fit_does_not_fall_in_a_flood():
    curve = Tailwater(polynomial=[10, 0.02, -1e-5]).curve
    assert (curve(500), curve(1000), curve(5000)) == pytest.approx((17.5, 20, 20))


def test_scatter_in_an_efficiency_table_is_smoothed_away():
    flow = np.arange(20, 101, 10)
    true = 0.578 + 0.0088 * flow - 5.5e-5 * flow**2
    table = Efficiency(
        flow=flow.tolist(), efficiency=(true + 0.001 * (-1) ** np.arange(9)).tolist()
    )
    assert table.curve.over(flow) == pytest.approx(true, abs=6e-4)
    assert table.at(1000, 0) == table.at(110, 0)


def test_the_teeth_of_a_plant_with_several_units_are_kept():
    values = [0.7, 0.92, 0.85, 0.92, 0.88, 0.91]
    table = Efficiency(flow=[10, 20, 30, 40, 50, 60], efficiency=values)
    assert table.curve.over([10, 20, 30, 40, 50, 60]) == pytest.approx(values)
