"""How a test finds and works the page's parts."""

import re

import pytest

expect = pytest.importorskip("playwright.sync_api").expect


def press(where, name):
    where.get_by_role("button", name=name, exact=True).click()


def fill(where, **values):
    for label, value in values.items():
        where.get_by_label(re.compile(f"^{label.replace('_', ' ')}")).first.fill(str(value))


def tile(page, label):
    return page.locator(".tile").filter(has=page.locator("dt", has_text=label)).locator("b")


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def sign_in(page, token):
    dialog = page.get_by_role("dialog")
    press(page, "Sign in")
    fill(dialog, Token=token)
    press(dialog, "Sign in")
    expect(dialog).to_be_hidden()
