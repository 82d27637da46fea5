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


def visited(browser, path, script="", width=1280):
    """The page, and a list that gains whatever goes wrong in it."""
    page, trouble = browser.new_context(offline=True, viewport={"width": width, "height": 720}).new_page(), []
    for event in ("pageerror", "dialog", "requestfailed", "console"):
        page.on(event, lambda what: "GL Driver Message" in str(what) or trouble.append(what))
    page.add_init_script(script)
    page.goto(path.as_uri())
    return page, trouble


def out_of_sight(page):
    """The texts that reach past the page's side, or are drawn under 9 pixels high."""
    return page.evaluate("""() => [...document.querySelectorAll("td, th, p, li, h2, dd, svg text")].filter((each) => {
        const box = each.getBoundingClientRect(), drawn = each.getScreenCTM?.();
        const size = parseFloat(getComputedStyle(each).fontSize) * (drawn ? Math.hypot(drawn.a, drawn.b) : 1);
        const isPast = box.right > document.documentElement.clientWidth + 1 || box.left < -1;
        return box.width && each.textContent && (isPast || size < 9);
    }).map((each) => each.textContent)""")
