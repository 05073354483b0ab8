"""In headless Chromium. Every check waits for its condition."""

import re
from contextlib import contextmanager

import pytest

from mpc import store
from mpc.service.console.tokens import revoke_token
from mpc.system import format_time
from tests.console.browsing import expect, fill, press, region, tile
from tests.console.site import twenty_dams, two_pools
from tests.service.processes import Command, wait_for
from tests.store.rig import sql


@contextmanager
def demo(folder):
    arguments = ("demo", "--http", ":0", "--out", folder / "demo")
    process = Command(folder / "demo.log", *arguments, constants={"mpc.commands.demo._PACE": 1})
    try:
        printed = process.until(
            lambda: re.search(r"(http://\S+) .*(hr_\w+)\n", process.log.read_text(), re.DOTALL)
        )
        yield process, *printed.groups()
    finally:
        process.end()


def test_a_newcomer_pins_a_release_in_the_running_demo(page, tmp_path):
    database, dialog = str(tmp_path / "demo" / "demo.db"), page.get_by_role("dialog")
    with demo(tmp_path) as (process, url, token):
        page.goto(url)
        press(page, "Pin a release")
        dialog.get_by_label("Reservoir").select_option("ice_harbor")
        fill(dialog, Flow=123, For_hours=200, Why="divers below the dam")
        for tried, cause in (("", "needs a named token"), ("guess", "token is not known")):
            fill(dialog, Token=tried)
            press(dialog, "Review")
            expect(dialog.get_by_role("alert")).to_contain_text(cause)
        fill(dialog, Token=token)
        press(dialog, "Review")
        expect(dialog).to_contain_text("turbine flow of ice_harbor at 123 m³/s")
        assert sql(database, "SELECT count(*) FROM pins") == [(0,)]
        press(dialog, "Pin")
        expect(region(page, "Pins")).to_contain_text("demo: divers below the dam")

        # The plant follows, and the page shows that by itself.
        expect(region(page, "This step")).to_contain_text("Held by the pin on turbine flow")
        expect(region(page, "River")).to_contain_text("123 m³/s ·")
        with store.open_database(database) as db, db.reading() as connection:
            truth = store.trajectory(connection)
        assert truth.turbine_m3s.iloc[-1] == pytest.approx(123)

        process.kill()
        expect(page.locator("#banner")).to_contain_text("No contact with the daemon")
        expect(tile(page, "State")).to_have_text("Unknown")
        expect(page.get_by_role("button", name="Pin a release")).to_be_disabled()
        assert "No contact" in page.title()


def test_an_alarm_is_raised_and_acknowledged_and_trouble_is_unmistakable(page, make_site):
    site, dialog, banner = make_site(), page.get_by_role("dialog"), page.locator("#banner")
    page.goto(site.serve())
    expect(tile(page, "State")).to_have_text("Starting")
    site.advance()
    expect(tile(page, "State")).to_have_text("All is well")
    with site.broken_solver():
        site.advance()
    expect(region(page, "Alarms")).to_contain_text("CriticalFell back on the last good plan")
    expect(tile(page, "State")).to_have_text("1 alarm")

    page.get_by_role("button", name="Acknowledge").focus()
    page.keyboard.press("Enter")
    expect(dialog.get_by_label("Token")).to_be_focused()
    page.keyboard.insert_text(site.token)
    page.keyboard.press("Enter")
    expect(region(page, "Alarms")).to_contain_text("by day-shift")
    page.get_by_role("link", name="Plan", exact=True).click()
    expect(region(page, "Plot")).to_contain_text("There is no plan")
    page.get_by_role("link", name="Now", exact=True).click()

    site.daemon.health.good_for(-1)
    expect(banner).to_contain_text("Cycles have stopped")
    site.hang_up()
    expect(banner).to_contain_text("No contact with the daemon")
    site.advance().serve()
    expect(tile(page, "State")).to_have_text("All is well")
    expect(banner).to_be_empty()


def test_typed_flows_and_times_are_in_the_users_units_and_the_plants_zone(page, make_site):
    site = make_site(two_pools(timezone="America/Los_Angeles"), loopback=False).advance()
    site.ask_in_process()
    dialog = page.get_by_role("dialog")
    page.goto(site.serve())
    expect(page.locator("#banner")).to_contain_text("Sign in to see the river")
    press(page, "Sign in")
    fill(dialog, Token=site.token)
    press(dialog, "Sign in")
    expect(page.locator("header time")).to_have_text("Sun 31 Dec 2023, 16:00 PST")
    press(page, "US")
    expect(region(page, "River")).to_contain_text("344.49 ft")

    press(page, "Pin a release")
    fill(dialog, Flow=1000, From="2024-03-10T02:30", Or_until="2024-11-03T01:30", Why="a test")
    press(dialog, "Review")
    expect(dialog).to_contain_text("clocks skip that time")
    fill(dialog, From="2024-03-10T03:30")
    press(dialog, "Review")
    dialog.get_by_label("which of the two").last.select_option(index=2)
    press(dialog, "Review")
    expect(dialog).to_contain_text("03:30 PDT until Sun 3 Nov 2024, 01:30 PST")
    press(dialog, "Pin")
    (pin,) = wait_for(lambda: site.read(store.open_pins, site.read(store.read_river).now()))
    assert pin["value_m3s"] == pytest.approx(28.316846592)
    assert [format_time(pin[key]) for key in ("starts", "ends")] == [
        "2024-03-10T10:30:00Z",
        "2024-11-03T09:30:00Z",
    ]

    press(page, "Switch the mode")
    dialog.get_by_label("Advisory").check()
    fill(dialog, Why="a test")
    press(dialog, "Review")
    press(dialog, "Switch")
    expect(tile(page, "Mode")).to_have_text("Advisory")
    site.advance()
    press(page, "Approve")
    press(dialog, "Send to the plant")
    expect(region(page, "This step")).to_contain_text("approved by day-shift")
    revoke_token(site.tokens, "day-shift")
    expect(page.locator("#banner")).to_contain_text("Sign in to see the river")


def test_plan_history_and_what_if_show_users_text_as_text(page, make_site):
    markup = '<img src=x onerror="throw 1"> #/%'
    site = make_site(two_pools((markup, "lower"))).advance(3)
    store.set_mode(site.db, "automatic", "day-shift", markup)
    page.goto(site.serve())
    region(page, "This step").get_by_role("link", name=markup).click()
    expect(page.locator(".annotation-text").first).to_contain_text(f"{markup} level")
    expect(region(page, markup)).to_contain_text("Value of water")
    expect(page.locator(".legendtext", has_text="previous plan").first).to_be_visible()
    zoom = ["2024-01-01 03:00", "2024-01-01 05:00"]
    plot = page.locator(".js-plotly-plot")
    plot.evaluate(
        "(plot, zoom) => Plotly.relayout(plot, {'xaxis.range': zoom}).then(() => 0)", zoom
    )
    site.advance()
    page.wait_for_function(
        "(plot) => plot.layout.shapes[0].x0.includes('T03')", arg=plot.element_handle()
    )
    assert plot.evaluate("(plot) => plot.layout.xaxis.range") == zoom

    page.get_by_role("link", name="History").click()
    page.get_by_role("link", name="Cycle 2").click()
    expect(region(page, "Certificate")).to_contain_text("Warm solve")
    expect(region(page, "Inputs")).to_contain_text(f"{markup}level")
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert download.value.path().read_text().startswith("time,reservoir,level_m")
    page.goto(f"{site.url}/#/history/actions")
    expect(region(page, "Record")).to_contain_text(markup)
    assert page.locator("img").count() == 0

    site.ask_in_process()
    page.get_by_role("link", name="What if").click()
    page.get_by_label("Suppose").select_option("pins")
    fill(page, Flow=100)
    press(page, "Add this change")
    press(page, "Work it out")
    fill(page.get_by_role("dialog"), Token=site.token)
    press(page, "Ask")
    expect(tile(page, "Limits and goals")).to_have_text("1 missed")
    expect(page.locator(".legendtext", has_text="real plan").first).to_be_visible()


def test_twenty_dams_with_tributaries_fit_a_tablet(page, make_site):
    page.set_viewport_size({"width": 820, "height": 1180})
    page.goto(make_site(twenty_dams()).advance().serve())
    river = region(page, "River")
    expect(river.locator("text.name")).to_have_text([f"dam {n}" for n in range(1, 21)])
    expect(river.get_by_text("Tributary, into")).to_have_count(3)
    expect(river.locator("text.notes", has_text="run of river")).to_have_count(4)
    assert page.evaluate("document.documentElement.scrollWidth") <= 820
