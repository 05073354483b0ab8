"""Outages, failed gates, gauges, the preview of a pin, and rights, in headless Chromium."""

from mpc import store
from mpc.service.console.tokens import add_token
from tests.console.browsing import expect, fill, press, region, sign_in
from tests.console.site import DROPOUT, FLOOD, JUMP, TRIP, troubled


def row(page, card, name):
    return region(page, card).get_by_role("row").filter(has_text=name)


def test_a_failed_gate_is_cleared_or_declared_an_outage(page, make_site):
    site, dialog = make_site(troubled(TRIP)).advance(4), page.get_by_role("dialog")
    page.goto(site.serve())
    sign_in(page, site.token)
    upper = row(page, "Gauges and gates", "upper")
    expect(upper).to_contain_text("The turbine has failed. It passes 10.0 m³/s")
    expect(region(page, "River")).to_contain_text("Failed turbine")
    expect(row(page, "This step", "upper")).to_contain_text("the failed turbine")
    press(upper, "Clear fault")
    press(dialog, "Clear fault")
    expect(upper).to_contain_text("Pending: clearing the fault")

    press(upper, "Declare as outage")
    fill(dialog, Why="<img src=x> bearing")
    press(dialog, "Review")
    expect(dialog).to_contain_text("turbine of upper can pass at most 10 m³/s, from now until it")
    press(dialog, "Declare")
    expect(row(page, "Outages", "In force")).to_contain_text("day-shift: <img src=x> bearing")
    site.advance()
    expect(upper).to_contain_text("Nothing to report")
    expect(row(page, "This step", "upper")).to_contain_text("the outage of the turbine")

    press(page, "Declare an outage")
    dialog.get_by_label("Reservoir").select_option("lower")
    dialog.get_by_label("Gate").select_option("spill")
    fill(dialog, From="2024-01-03T08:00", For_hours=4, Why="painting")
    press(dialog, "Review")
    press(dialog, "Declare")
    expect(row(page, "Outages", "lower")).to_contain_text("SpillwayNothingTo come")
    expect(row(page, "Outages", "lower")).to_contain_text("Wed 3 Jan, 12:00")
    press(row(page, "Outages", "upper"), "End")
    press(dialog, "End the outage")
    expect(row(page, "Outages", "upper")).to_have_count(0)

    page.goto(f"{site.url}/#/history/actions")
    for words in ("Ended outage 1", "spillway of lower can pass nothing", "Cleared the fault"):
        expect(region(page, "Record")).to_contain_text(words)
    page.goto(f"{site.url}/#/cycle/5")
    expect(region(page, "Inputs")).to_contain_text("Further notice")


def test_the_level_that_is_accepted_is_the_one_that_was_shown(page, make_site):
    site, dialog = make_site(troubled(JUMP, FLOOD)).advance(5), page.get_by_role("dialog")

    def reading():
        return f"{site.read(store.read_status)['reservoirs']['lower']['reading_m']:.2f} m"

    page.goto(site.serve())
    sign_in(page, site.token)
    upper, lower = (row(page, "Gauges and gates", name) for name in ("upper", "lower"))
    press(lower, "Accept level")
    expect(dialog).to_contain_text(f"{reading()} as the level of lower")
    site.advance()
    expect(page.locator(".trouble")).to_contain_text(f"has jumped. It reads {reading()}")
    press(dialog, "Accept level")
    expect(dialog.get_by_role("alert")).to_contain_text(f"now reads {reading()}")
    assert site.read(store.list_actions) == []
    press(dialog, "Cancel")
    press(lower, "Accept level")
    press(dialog, "Accept level")
    expect(lower).to_contain_text("Pending: accepting the level")

    bias = site.read(store.read_status)["reservoirs"]["upper"]["bias_m3s"]
    expect(upper).to_contain_text(f"+{bias:.1f}")
    press(upper, "Reset bias")
    press(dialog, "Reset")
    expect(upper).to_contain_text("Pending: resetting the bias")
    site.advance()
    expect(lower).to_contain_text("Nothing to report")
    expect(region(page, "Gauges and gates")).not_to_contain_text("Pending")
    page.goto(f"{site.url}/#/cycle/5")
    expect(region(page, "Inputs")).to_contain_text("Gauge has jumped. Level of lower")


def test_a_blind_dam_is_held_by_the_safe_rule(page, make_site):
    page.goto(make_site(troubled(DROPOUT, max_bridge="1h")).advance(4).serve())
    expect(row(page, "Gauges and gates", "lower")).to_contain_text("The safe rule runs the dam")
    expect(row(page, "This step", "lower")).to_contain_text("(the level is not known)")
    expect(region(page, "River")).to_contain_text("Level not known")


def test_advice_for_a_dam_that_is_handed_back_is_shown_nowhere(page, make_site):
    site = make_site(troubled(DROPOUT, max_bridge="1h", when_blind="hand_back")).advance(3)
    store.set_mode(site.db, "advisory", "day-shift", "a test")
    page.goto(site.advance().serve())
    expect(row(page, "This step", "lower")).to_contain_text("lower––Handed back to the plant")
    expect(row(page, "Gauges and gates", "lower")).to_contain_text("gets no setpoints")
    press(page, "Approve")
    expect(page.get_by_role("dialog")).to_contain_text("upper: turbine")
    expect(page.get_by_role("dialog")).to_contain_text("lower: Handed back")
    press(page, "Cancel")
    page.goto(f"{site.url}/#/cycle/4/lower")
    expect(row(page, "Decision", "lower")).to_contain_text("Handed back")
    expect(region(page, "lower")).to_contain_text("Handed back")


def test_a_pin_shows_what_it_breaks_and_never_waits_for_that(page, site):
    dialog, notice = page.get_by_role("dialog"), page.locator("#notice")
    site.ask_in_process()
    page.goto(site.serve())
    sign_in(page, site.token)

    def review(flow, hours):
        press(page, "Pin a release")
        dialog.get_by_label("Gate").select_option("spill")
        fill(dialog, Flow=flow, For_hours=hours, Why="a test")
        press(dialog, "Review")

    with site.app.state.what_if_runner.turn():
        review(0, 1)
        expect(dialog).to_contain_text("Not checked. Another what-if")
        expect(dialog.get_by_role("button", name="Pin")).to_be_enabled()
    press(dialog, "Check again")
    expect(dialog).to_contain_text("Checked: it breaks no limit")
    press(dialog, "Cancel")

    review(300, 24)
    expect(dialog.get_by_role("status")).to_contain_text("min_level")
    expect(dialog.get_by_role("status")).to_contain_text("the rest of the pin is not checked")
    press(dialog, "Cancel")

    unanswered = []
    page.route("**/pins/preview*", lambda route: unanswered.append(route))
    review(5, 1)
    expect(dialog).to_contain_text("Not checked yet")
    press(dialog, "Pin")
    expect(notice).to_have_text("The pin is set. It was not checked.")
    expect(region(page, "Pins")).to_contain_text("5 m³/s")
    (route,) = unanswered
    route.abort()


def test_a_token_that_may_not_act_is_told_so_and_gets_no_buttons(page, make_site):
    site, dialog = make_site(troubled(TRIP)).advance(4), page.get_by_role("dialog")
    page.goto(site.serve())
    press(page, "Clear fault")
    fill(dialog, Token=add_token(site.tokens, "wall", ["read"]))
    press(dialog, "Clear fault")
    expect(dialog.get_by_role("alert")).to_contain_text("wall may not act")
    expect(dialog.get_by_label("Token")).to_be_focused()
    press(dialog, "Cancel")
    expect(page.locator("#hints")).to_contain_text("wall may not act")
    assert set(page.locator("main button").all_inner_texts()) == {"Details"}
    press(page, "Sign out wall")
    expect(page.get_by_role("button", name="Clear fault")).to_be_visible()
