"""How alarms are shown and sounded, in headless Chromium."""

from mpc import store
from mpc.control import Alarm
from tests.console.browsing import expect, press, region, sign_in
from tests.rivers import document, pool

# `heard` gives the length in seconds of each loop that plays and is not silent.
_LISTEN = """{
  window.loops = new Set();
  const { start, stop } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.start = function () { loops.add(this); start.call(this); };
  AudioBufferSourceNode.prototype.stop = function () { loops.delete(this); stop.call(this); };
  window.heard = () => [...loops]
    .filter((each) => each.context.state === "running")
    .filter((each) => each.buffer.getChannelData(0).some(Boolean))
    .map((each) => each.buffer.duration).join();
}"""

# A browser under a test's control counts as touched, so this stands in for its block on sound.
_UNTOUCHED = """{
  let touched = false;
  addEventListener("click", () => (touched = true), true);
  window.AudioContext = class extends AudioContext {
    allowed = touched;
    get state() { return this.allowed ? super.state : "suspended"; }
    resume() { this.allowed = touched; return super.resume(); }
  };
}"""


def four_dams():
    names = ["lower_granite", "little_goose", "lower_monumental", "ice_harbor"]
    dams = {}
    for n, (name, below) in enumerate(zip(names, [*names[1:], None], strict=True)):
        low = 200 - 30 * n
        levels = {"min_level": low, "max_level": low + 10, "initial_level": low + 5}
        storage = {"area": 360_000, "bottom": low - 10}
        dams[name] = pool(**levels, storage=storage, downstream=below, inflow=10, spillway={})
    return document(dams, hours=6, name="Four dams")


def test_thirty_long_alarms_leave_the_setpoints_on_a_tablets_screen(page, make_site):
    site, words = make_site(four_dams()).advance(), "a long message " * 30
    urgent = [Alarm("gate", f"u{n}", f"urgent {n}, {words}; {words}", "critical") for n in range(2)]
    site.raise_alarms(*urgent, *(Alarm("test", str(n), f"{words}; {words}") for n in range(28)))
    page.goto(site.serve())
    sign_in(page, site.token)
    rows, alarms = region(page, "This step").locator("tbody tr"), region(page, "Alarms")
    expect(rows).to_have_count(4)
    for width, height in ((1024, 768), (768, 1024)):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(0, 0)")
        for part in (
            *rows.all(),
            alarms.get_by_text("30 open · 2 critical"),
            *(alarms.get_by_role("listitem").filter(has_text=f"urgent {n}") for n in range(2)),
        ):
            expect(part).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    press(alarms.get_by_role("listitem").last, "Details")
    expect(page.get_by_role("dialog")).to_contain_text(f"{words}; {words}")


def test_an_alarm_tells_its_kind_and_its_earlier_messages(page, site):
    for text, size in (("one", 1), ("<b>two</b>", 3), ("three", 2)):
        site.raise_alarms(Alarm("delivery", "mail", text, size=size), Alarm("notify", "x", "same"))
    page.goto(site.serve())
    press(page.get_by_role("listitem").filter(has_text="Message not delivered"), "Details")
    expect(page.get_by_role("dialog")).to_contain_text("At first: oneAt its worst: <b>two</b>")
    press(page, "Close")
    page.goto(f"{site.url}/#/history/alarms")
    expect(region(page, "Record")).to_contain_text("Notifications have failedsameActive")
    expect(region(page, "Record")).to_contain_text("threeAt first: one")


def test_it_sounds_until_acknowledged_and_says_when_it_cannot(page, site):
    switch, hints = page.get_by_role("switch", name="Alarm sound"), page.locator("#hints")

    def hear(periods):
        page.wait_for_function("(periods) => heard() === periods", arg=periods)

    page.add_init_script(_LISTEN + _UNTOUCHED)
    site.raise_alarms(Alarm("test", "a", "a warning"))
    page.goto(site.serve())
    expect(region(page, "Alarms")).to_contain_text("a warning")
    expect(switch).not_to_be_checked()
    hear("")
    switch.click()
    hear("5")

    page.reload()
    expect(switch).to_be_checked()
    expect(hints).to_contain_text("The browser blocks the alarm sound")
    hints.click()
    expect(hints).to_be_empty()
    site.raise_alarms(Alarm("test", "b", "worse", "critical"))
    hear("2")
    switch.click()
    hear("")
    switch.click()
    hear("2")
    store.acknowledge(site.db, None, "night-shift")
    hear("")
