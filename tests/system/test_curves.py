import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from mpc.commands.check.table_fits import fits
from mpc.system import InputError, build_system
from mpc.system.curves import MAX_KNOTS, interpolate, interpolate_grid
from mpc.system.schema.curve_tables import Efficiency, HeadRating, LevelRating, Overflow, Tailwater
from mpc.system.schema.storage import Storage
from tests.rivers import column, document, plan_of, pool

rises = st.lists(st.floats(0.01, 100), min_size=2, max_size=12).map(np.cumsum)


@settings(max_examples=60)
@given(rises, rises, st.sampled_from(["slope", "hold"]))
def test_a_rising_table_gives_a_smooth_rising_curve_through_it(x, y, end):
    x, y = x[: len(y)], y[: len(x)]
    curve = interpolate(x, y, (end, end))
    assert curve.over(x) == pytest.approx(y)
    assert np.diff(curve.over(np.linspace(x[0] - 500, x[-1] + 500, 3000))).min() >= -1e-9
    assert end == "slope" or curve.over([-1e4, 1e4]) == pytest.approx(y[[0, -1]])
    assert_smooth(curve)


def assert_smooth(curve):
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
    assert surface(0, 25) == surface(0, 1000) == pytest.approx(9)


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


def test_a_gate_below_its_table_passes_the_first_flow():
    gate = {"max_flow": {"level": [102, 106, 110], "flow": [10, 100, 300]}}
    lake = pool(min_level=95, initial_level=101, turbine=None, spillway=gate)
    plan = plan_of(document({"a": lake}, 2, [{"reservoir": "a", "quantity": "outflow", "min": 20}]))
    assert column(plan.table(), "spill_m3s") == pytest.approx([10, 10], abs=1e-4)


def test_power_past_both_ends_of_an_efficiency_table():
    turbine = {"max_flow": 50, "efficiency": {"flow": [10, 20, 30], "efficiency": [0.6, 0.8, 0.95]}}
    plant = {"level": 100, "tailwater": 50, "inflow": "q", "turbine": turbine}
    plan = plan_of(document({"a": plant}, 2), {"q": [50, 5]})
    assert column(plan.table(), "power_mw") == pytest.approx([23.29875, 1.4715])


@pytest.mark.parametrize(
    "rows",
    [
        [[0.6, 0.7, 0.8, 0.9], [0.65, 0.75, 0.85, 0.95]],
        [[0.6, 0.9, 0.7, 0.8], [0.7, 0.8, 0.9, 0.6]],
    ],
    ids=["fitted", "interpolated"],
)
def test_a_hill_chart_holds_its_corners_with_no_kink(rows):
    chart = Efficiency(flow=[10, 20, 30, 40], head=[50, 60], efficiency=rows)
    corners = [[chart.at(flow, head) for flow in (0, 99)] for head in (1, 99)]
    assert corners == pytest.approx(np.array(rows)[:, [0, -1]])
    along = np.linspace(0, 1, 4001)
    values = [chart.at(5 + 40 * share, 48 + 14 * share) for share in along]
    assert np.abs(np.diff(values, 2)).max() < 0.1 * np.abs(np.diff(values)).max()


def test_the_other_tables_hold_their_ends():
    rating = HeadRating(head=[40, 50, 65], flow=[70, 90, 80]).curve
    assert rating.over([0, 39.9, 65.1, 99]) == pytest.approx([70, 70, 80, 80])
    assert Tailwater(flow=[10, 20], level=[5, 6]).curve(0) == pytest.approx(5)
    both = Tailwater(flow=[10, 20], downstream_level=[1, 2], level=[[5, 6], [7, 8]]).curve
    assert (both(0, 0), both(0, 9)) == pytest.approx((5, 7))


SILL = {"level": [100, 105, 105, 120], "flow": [50, 60, 300, 400]}


@pytest.mark.parametrize(
    ("curve", "points"),
    [
        (LevelRating(**SILL).curve, {102.5: 55, 105: 60, 105.15: 301, 112.5: 350, 130: 400}),
        (LevelRating(level=[100, 100, 110], flow=[0, 20, 30]).curve, {100: 0, 101: 21}),
        (HeadRating(head=[40, 60, 60], flow=[70, 90, 0]).curve, {50: 80, 60: 90, 60.1: 0}),
        (Overflow(level=[99, 100, 100, 102], flow=[0, 0, 8, 12]).curve, {100: 0, 103: 14}),
        (
            Efficiency(flow=[10, 50, 50, 90], efficiency=[0.7, 0.9, 0.8, 0.9]).curve,
            {30: 0.8, 50: 0.9, 70: 0.85},
        ),
    ],
)
def test_a_step_leaves_the_lines_beside_it_straight(curve, points):
    assert curve.over(list(points)) == pytest.approx(list(points.values()))
    assert_smooth(curve)


def test_a_plan_keeps_above_a_sill_to_pass_a_flood():
    lake = pool(max_level=120, initial_level=110, inflow=250, spillway={"max_flow": SILL})
    content = document({"a": lake}, 6, [{"reservoir": "a", "quantity": "spill", "min": 200}])
    plan = plan_of(content)
    assert not plan.violations and column(plan.table(), "spill_m3s").min() > 199.99
    assert fits(build_system(content))[0].error == pytest.approx(0, abs=1e-9)


def test_what_is_no_step_is_refused():
    for level, message in ([1, 2, 2, 2], "three times"), ([1, 3, 2, 4], "must rise"):
        gate = {"max_flow": {"level": level, "flow": [1, 2, 3, 4]}}
        with pytest.raises(InputError, match=message):
            build_system(document({"a": pool(spillway=gate)}))


def test_storage_starts_at_its_last_dry_level():
    assert Storage(level=[88, 89, 90, 110], volume=[0, 0, 0, 5]).level == (90, 110)
