"""The system's Chromium, headless, with a record of all that a page should never do."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# Drawing with WebGL in software is slow, so only tests of the parallel coordinates have it.
NO_WEBGL = """
const original = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind.includes("webgl") ? null : original.call(this, kind, ...rest);
};
"""


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def opened(browser, path, *, ready="body[data-drawn]", script="", width=1280):
    """The page of a file. On leaving, any error, dialog or request fails the test."""
    faults, address = [], path.resolve().as_uri()
    with browser.new_context(viewport={"width": width, "height": 1000}, offline=True) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.add_init_script(script)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url != address and faults.append(sent.url))
        page.goto(address)
        page.wait_for_selector(ready)
        yield page
    assert faults == []


def brush(page, axis, start, end):
    """Drag along an axis of the parallel coordinates; 0 is its top and 1 its bottom."""
    page.locator("#parallel").scroll_into_view_if_needed()
    box = page.locator("#parallel .axis-brush .background").nth(axis).bounding_box()
    x = box["x"] + box["width"] / 2
    page.mouse.move(x, box["y"] + start * box["height"])
    page.mouse.down()
    page.mouse.move(x, box["y"] + end * box["height"], steps=3)
    page.mouse.up()
