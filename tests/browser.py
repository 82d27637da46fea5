"""Pages in Chromium, offline."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-gpu",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def launched():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


def visited(browser, path, script=""):
    """The page, and a list that gains whatever goes wrong in it."""
    page, trouble = browser.new_context(offline=True).new_page(), []
    for event in ("pageerror", "dialog", "requestfailed", "console"):
        page.on(event, lambda what: "GL Driver Message" in str(what) or trouble.append(what))
    page.add_init_script(script)
    page.goto(path.as_uri())
    return page, trouble
