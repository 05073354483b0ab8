from contextlib import ExitStack, closing

import pytest
from fastapi.testclient import TestClient

from mpc.system import System, build_system
from tests.console.site import CHROMIUM, Site, launch, two_pools
from tests.service.processes import PATIENCE

# The page looks once a second, and a test would wait that long for every change.
_HURRY = """{
  const later = setTimeout;
  window.setTimeout = (job, ms, ...rest) => later(job, ms === 1000 ? 200 : ms, ...rest);
}"""


@pytest.fixture
def make_site(tmp_path):
    with ExitStack() as stack:

        def make(river=None, **options):
            system = river if isinstance(river, System) else build_system(river or two_pools())
            return stack.enter_context(closing(Site(tmp_path, system, **options)))

        yield make


@pytest.fixture
def site(make_site):
    return make_site().advance(2)


@pytest.fixture
def connect():
    """A client that calls the app itself, so no request leaves the process."""

    def client(site, signed=True):
        headers = {"authorization": f"Bearer {site.token}"} if signed else {}
        return TestClient(site.app, "http://127.0.0.1:8080/api/v1", headers=headers)

    return client


@pytest.fixture
def api(site, connect):
    return connect(site)


@pytest.fixture(scope="module")
def browser():
    """By module, since Playwright keeps an event loop running that other tests would trip over."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright, launch(playwright) as chromium:
        yield chromium


@pytest.fixture
def page(browser):
    """In a zone that is no plant's. A script's error, or a request elsewhere, fails the test."""
    faults = []

    def check(request):
        if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
            faults.append(request.url)

    with browser.new_context(timezone_id="Asia/Tokyo") as context:
        context.set_default_timeout(PATIENCE * 1000)
        context.add_init_script(_HURRY)
        tab = context.new_page()
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("request", check)
        yield tab
    assert not faults
