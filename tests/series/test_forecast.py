from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpc.series import make_forecaster
from mpc.system import InputError

T0 = datetime(2024, 1, 1, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
DAILY = {"step": "1d", "horizon": "3d"}


def source(column, **settings):
    return {"file": "data.csv", "column": column, **settings}


def forecaster(inputs, mode, start=T0, steps=4):
    return make_forecaster(inputs.system, inputs, mode, start, steps)


def test_perfect_shrinks_where_the_series_end_and_hides_the_record(river, write_columns):
    write_columns(q=[1, 2, 3, 4], seen=[9, 9, 9, 9])
    inputs = river({"inflow": "q", "seen": "seen"}, {"recorded": {"turbine": "seen"}})
    forecast = forecaster(inputs, None, steps=9)
    assert [forecast(n).values["inflow"][0].tolist() for n in (0, 2)] == [[1, 2, 3], [3, 4]]
    assert (forecast.steps, forecast(2).start) == (4, T0 + 2 * HOUR)
    assert list(forecast(0).values) == ["inflow"]
    assert forecast.knows == "The controller knew inflow exactly over its whole horizon."
    with pytest.raises(InputError, match="did you mean 'perfect'"):
        forecaster(inputs, "perfct")


def test_an_ensemble_or_its_mean(river, write_columns):
    write_columns(a=[0, 0], b=[4, 8])
    series = {"inflow": source(["a", "b"], weights=[3, 1])}
    assert forecaster(river(series), "perfect")(0).members == ("a", "b")
    mean = forecaster(river(series, forecast={"use": "mean"}), "perfect")
    assert (mean(0).members, mean(0).values["inflow"].tolist()) == ((), [[1, 2]])
    assert "mean" in mean.knows


def test_persistence_holds_the_last_finished_step_and_knows_limits(river, write_columns):
    write_columns(q=[1, 2, 3, 4, 5, 6], top=[24, 25, 26, 27, 28, 29])
    forecast = forecaster(river({"inflow": "q", "top": "top"}, {"max_level": "top"}), "persistence")
    assert [forecast(n).values["inflow"][0].tolist() for n in (0, 1, 3)] == [
        [1] * 3,
        [1] * 3,
        [3] * 3,
    ]
    assert_array_equal(forecast(1).values["top"], [[26, 27, 28]])
    assert "no past" in forecast(0).notes[0]


def test_a_daily_mean_is_not_known_until_midnight(river, write_columns):
    write_columns(hours=24, q=[10, 20, 30])
    forecast = forecaster(river({"inflow": "q"}), "persistence", T0 + DAY, 25)
    assert [forecast(n).values["inflow"][0, 0] for n in (0, 23, 24)] == [10, 10, 20]
    assert forecast.notes == ()


def test_prices_repeat_their_last_day_unless_known(river, write_columns):
    write_columns(hours=8, p=range(12))
    control = {"step": "8h", "horizon": "40h"}
    forecast = forecaster(river({"price": "p"}, control=control), "persistence", steps=6)
    assert_array_equal(forecast(4).values["price"], [[1, 2, 3, 1, 2]])
    known = river({"price": "p"}, control=control, forecast={"known": ["price"]})
    assert_array_equal(forecaster(known, "persistence")(1).values["price"], [[1, 2, 3, 4, 5]])


def test_past_years_and_their_mean(river, write_columns):
    first = datetime(2021, 1, 1, tzinfo=UTC)
    days = [first + n * DAY for n in range(3 * 365)]
    write_columns(first=first, hours=24, q=[100 * (day.year - 2020) + day.day for day in days])
    inputs, june = river({"inflow": "q"}, control=DAILY), datetime(2023, 6, 10, tzinfo=UTC)
    assert_allclose(forecaster(inputs, "climatology", june)(1).values["inflow"], [[161, 162, 163]])
    years = forecaster(inputs, "years", june)(1)
    assert (years.members, years.weights) == (("2021", "2022"), (0.5, 0.5))
    assert_array_equal(years.values["inflow"], [[111, 112, 113], [211, 212, 213]])
    for mode in ("climatology", "years"):
        with pytest.raises(InputError, match=r"series\.inflow: no earlier year"):
            forecaster(inputs, mode, june.replace(year=2021))


@pytest.mark.parametrize(
    "mode", ["persistence", "climatology", "years", "statistical", "archive", "noisy", "perfect"]
)
@pytest.mark.parametrize("step", ["6h", "1d", "2d"])
def test_only_perfect_and_noisy_see_the_future(river, write, write_columns, mode, step):
    rng = np.random.default_rng(0)
    flows, prices = rng.uniform(1, 99, (2, 800)).round(1).astype(object)
    flows[778:780] = None  # filling this gap needs the day after it
    start, change = T0 + 770 * DAY, T0 + 780 * DAY
    outlooks = []
    for later in (0, 50):
        bump = [0] * 780 + [later] * 20
        columns = {
            name: [None if v is None else v + b for v, b in zip(row, bump, strict=True)]
            for name, row in (("q", flows), ("p", prices))
        }
        write_columns(hours=24, **columns)
        issues = ((start, 5), (change + HOUR, 6 + later))
        rows = [
            f"{at.isoformat()},{(at + n * DAY).isoformat()},{q}" for at, q in issues for n in (0, 1)
        ]
        write("\n".join(["issued,time,q", *rows]), "issued.csv")
        series = {"inflow": source("q", max_gap="2d", archive="issued.csv"), "price": "p"}
        inputs = river(series, control={"step": step, "horizon": "4d"})
        decided = (change - start) // inputs.system.control.step + 1
        forecast = forecaster(inputs, mode, start, decided + 4)
        outlooks.append([forecast(n).values for n in range(decided)])
    same = all(
        np.array_equal(a[name], b[name]) for a, b in zip(*outlooks, strict=True) for name in a
    )
    assert same == (mode not in ("perfect", "noisy"))


def test_noise_is_seeded_unbiased_and_grows_along_the_lead(river, write_columns):
    write_columns(q=[100] * 1020)
    settings = {"error": 0.2, "lead": "16h", "seed": 3}
    inputs = river({"inflow": "q"}, control={"horizon": "16h"}, forecast=settings)
    forecast = forecaster(inputs, "noisy", steps=1000)
    values = np.concatenate([forecast(n).values["inflow"] for n in range(1000)])
    errors = np.log(values / 100)
    assert_allclose(errors.std(axis=0)[[0, 3, 15]], [0.05, 0.1, 0.2], rtol=0.1)
    assert_allclose(values.mean(axis=0), 100, rtol=0.02)
    assert np.corrcoef(errors[:, 14], errors[:, 15])[0, 1] > 0.9
    assert_array_equal(forecaster(inputs, "noisy", T0 + 7 * HOUR)(0).values["inflow"][0], values[7])
    other = river({"inflow": "q"}, control={"horizon": "16h"}, forecast={**settings, "seed": 4})
    assert (forecaster(other, "noisy")(0).values["inflow"] != values[0]).all()
    assert "true future" in forecast.knows


def test_a_noisy_ensemble_is_as_wrong_as_it_is_wide(river, write_columns):
    write_columns(q=[100] * 403)
    inputs = river({"inflow": "q"}, forecast={"error": 0.1, "lead": "3h", "members": 40})
    forecast = forecaster(inputs, "noisy", steps=400)
    last = np.array([forecast(n).values["inflow"][:, 2] for n in range(400)])
    assert len(forecast(0).members) == 40
    assert_allclose([last.std(axis=1).mean(), last.mean(axis=1).std()], 10, rtol=0.12)


def test_the_newest_forecast_issued_by_then_is_used(river, write, write_columns):
    write_columns(q=[0] * 9, p=range(9))
    rows = [(0, 0, 10), (0, 1, 11), (0, 2, 12), (2, 3, 23), (2, 4, 24), (2, 5, 25)]
    text = "".join(f"\n2024-01-01 0{valid}:00,2024-01-01 0{at}:00,{q}" for at, valid, q in rows)
    write("valid time,issue time,guess" + text, "issued.csv")
    archive = {"file": "issued.csv", "column": "guess"}
    inputs = river({"inflow": source("q", archive=archive), "price": "p"})
    forecast = forecaster(inputs, "archive")
    seen = [forecast(n).values["inflow"][0].tolist() for n in range(4)]
    assert seen == [[10, 11, 12], [11, 12, 12], [23, 23, 24], [23, 24, 25]]
    assert [sum("held" in note for note in forecast(n).notes) for n in range(4)] == [0, 1, 1, 0]
    assert any("series.price: has no archive" in note for note in forecast.notes)
    with pytest.raises(InputError, match="archive is missing"):
        forecaster(river({"inflow": "q"}), "archive")
    with pytest.raises(InputError, match="does not say when"):
        forecaster(river({"inflow": source("q", archive="data.csv")}), "archive")


def test_an_archive_of_pi_xml_ensembles(river, write, write_columns):
    write_columns(q=[0] * 9)
    for hour, members in ((1, [[1, 2, 3], [4, 5]]), (2, [[6, 6, 6], [7, 7, 7], [8, 8, 8]])):
        series = "".join(
            f"<series><header><locationId>lake</locationId><parameterId>Q</parameterId>"
            f"<ensembleMemberIndex>{number}</ensembleMemberIndex>"
            f'<forecastDate date="2024-01-01" time="0{hour}:00:00"/></header>'
            + "".join(
                f'<event date="2024-01-01" time="0{hour + n}:00:00" value="{value}"/>'
                for n, value in enumerate(values)
            )
            + "</series>"
            for number, values in enumerate(members)
        )
        write(f"<TimeSeries><timeZone>0</timeZone>{series}</TimeSeries>", f"run{hour}.xml")
    inputs = river({"inflow": source("q", archive="run*.xml", scale=10)})
    forecast = forecaster(inputs, "archive", T0 + HOUR, 2)
    assert_array_equal(forecast(0).values["inflow"], [[10, 20, 30], [40, 50, 50]])
    assert forecast(1).members == ("0", "1", "2")
    with pytest.raises(InputError, match="first forecast was issued at 2024-01-01T01:00"):
        forecaster(inputs, "archive", T0)
