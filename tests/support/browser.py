"""A page in the system's Chromium or Firefox, worked by real pointers and keys.

Playwright drives Chromium. It needs a Firefox of its own making, so the system's is driven over
WebDriver BiDi.
"""

import base64
import contextlib
import itertools
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import websocket
from playwright.sync_api import Error, sync_playwright

PROGRAMS = {
    "chromium": next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None),
    "firefox": next(filter(None, map(shutil.which, ("firefox-esr", "firefox"))), None),
}
AXE = Path(__file__).parents[2] / "node_modules" / "axe-core" / "axe.min.js"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# Firefox would call home, and without names it cannot. Headless, it would send no focus events.
_PREFERENCES = {"network.dns.disabled": True, "focusmanager.testmode": True}
_KEYS = {
    "Tab": "\ue004",
    "Enter": "\ue007",
    "Escape": "\ue00c",
    "End": "\ue010",
    "Delete": "\ue017",
}
_KEYS |= {"ArrowLeft": "\ue012", "ArrowUp": "\ue013", "ArrowRight": "\ue014", "ArrowDown": "\ue015"}


class ScriptError(Exception):
    pass


class Page:
    """What tests do, in terms of what each browser provides. `faults` collects its errors."""

    def open(self, path, *, width=1280, view=""):
        self.faults.clear()
        self.resize(width)
        self.go("about:blank")
        self.go(path.resolve().as_uri() + view)
        return self.drawn()

    def drawn(self):
        return self.until("document.body.dataset.drawn")

    def until(self, condition, seconds=50):
        deadline = time.monotonic() + seconds
        while True:
            with contextlib.suppress(ScriptError):  # The page may be loading.
                if self.js(f"Boolean({condition})"):
                    return self
            assert time.monotonic() < deadline, (condition, self.faults)
            time.sleep(0.02)

    def on(self, selector, code, index=0):
        return self.js(
            f"(it => {code})(document.querySelectorAll({json.dumps(selector)})[{index}])"
        )

    def texts(self, selector):
        return self.js(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(it => it.textContent)"
        )

    def text(self, selector):
        """As it is seen, without what is hidden."""
        return self.on(selector, "it.checkVisibility() ? (it.innerText ?? it.textContent) : ''")

    def place(self, selector, x=0.5, y=0.5, index=0):
        self.on(selector, "it.scrollIntoView({block: 'center', inline: 'center'})", index)
        box = self.on(selector, "it.getBoundingClientRect()", index)
        return round(box["x"] + x * box["width"]), round(box["y"] + y * box["height"])

    def click(self, selector, index=0, kind="mouse"):
        self.point([self.place(selector, index=index)], kind)

    def fill(self, selector, text, index=0):
        self.on(selector, "(it.focus(), it.select())", index)
        self.press("Delete", *str(text))

    def choose(self, selector, label):
        found = f"[...it.options].find(each => each.text === {json.dumps(label)}).selected = true"
        self.on(selector, f"({found}, it.dispatchEvent(new Event('change')))")

    def keep(self, label, least="", most=""):
        self.choose("#limit-column", label)
        self.fill("#limit-from", least)
        self.fill("#limit-to", most)
        self.press("Enter")

    def brush(self, axis, start, end, kind="mouse"):
        """Drag along an axis of the parallel coordinates; 0 is its top and 1 its bottom."""
        shares = (start, (start + end) / 2, end)
        self.point([self.place("#parallel .handle", y=it, index=axis) for it in shares], kind)

    def listed(self):
        return list(map(int, self.texts("#designs tbody td:first-child")))

    def chosen(self):
        return int(self.text("#choice h2").rpartition(" ")[2])

    def series(self, chart):
        found = self.drawn().on(chart, "it.data.map(({name, x, y}) => [name, {x, y}])")
        return dict(found)

    def downloaded(self, selector):
        self.js("URL.createObjectURL = blob => (blob.text().then(it => window.saved = it), '')")
        self.js("HTMLAnchorElement.prototype.click = () => {}")
        self.click(selector)
        return self.until("window.saved").js("window.saved")

    def reload(self):
        self.js("(delete document.body.dataset.drawn, setTimeout(() => location.reload()))")
        return self.until("performance.getEntriesByType('navigation')[0].type === 'reload'").drawn()


class _Chromium(Page):
    def __init__(self, context):
        self._page, self.faults = context.new_page(), []
        self._session = context.new_cdp_session(self._page)
        self._page.on("console", lambda it: it.type == "error" and self.faults.append(it.text))
        self._page.on("pageerror", lambda error: self.faults.append(str(error)))
        self._page.on("request", lambda it: it.url[:5] == "file:" or self.faults.append(it.url))
        self.go, self.pdf = self._page.goto, self._page.pdf

    def js(self, code):
        try:
            return json.loads(self._page.evaluate(f"JSON.stringify(({code}) ?? null)") or "null")
        except Error as error:
            raise ScriptError(error.message) from None

    def resize(self, width):
        self._page.set_viewport_size({"width": width, "height": 900})

    def hover(self, place):
        self._page.mouse.move(*place)

    def point(self, places, kind):
        if kind == "touch":
            events = [("touchStart", places[:1]), *(("touchMove", [it]) for it in places[1:])]
            for name, touched in [*events, ("touchEnd", [])]:
                points = [{"x": x, "y": y} for x, y in touched]
                self._session.send(
                    "Input.dispatchTouchEvent", {"type": name, "touchPoints": points}
                )
            return
        self.hover(places[0])
        self._page.mouse.down()
        for place in places[1:]:
            self.hover(place)
        self._page.mouse.up()

    def press(self, *keys):
        for key in keys:
            self._page.keyboard.press(key)

    def photograph(self, path, selector=None):
        if selector:
            self._page.locator(selector).screenshot(path=path)
        else:
            self._page.screenshot(path=path, full_page=True)


class _Firefox(Page):
    def __init__(self, socket):
        self._socket, self._ids, self.faults = socket, itertools.count(), []
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._context = self._call("browsingContext.create", type="tab")["context"]  # It has focus.

    def _call(self, method, **params):
        self._socket.send(
            json.dumps({"id": (own := next(self._ids)), "method": method, "params": params})
        )
        while (reply := json.loads(self._socket.recv())).get("id") != own:
            if reply["params"].get("level") == "error":
                self.faults.append(reply["params"]["text"])
        if "error" in reply:
            raise ScriptError(reply["message"])
        return reply["result"]

    def _act(self, kind, actions, **more):
        source = {"type": kind, "id": f"{kind}{more}", "actions": actions, **more}
        self._call("input.performActions", context=self._context, actions=[source])

    def go(self, url):
        self._call("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def js(self, code):
        expression, target = f"JSON.stringify(({code}) ?? null)", {"context": self._context}
        found = self._call(
            "script.evaluate", expression=expression, target=target, awaitPromise=False
        )
        if found["type"] != "success":
            raise ScriptError(found["exceptionDetails"]["text"])
        return json.loads(found["result"].get("value", "null"))

    def resize(self, width):
        size = {"width": width, "height": 900}
        self._call("browsingContext.setViewport", context=self._context, viewport=size)

    def hover(self, place):
        move = {"type": "pointerMove", "x": place[0], "y": place[1]}
        self._act("pointer", [move], parameters={"pointerType": "mouse"})

    def point(self, places, kind):
        first, *rest = ({"type": "pointerMove", "x": x, "y": y} for x, y in places)
        down, up = ({"type": it, "button": 0} for it in ("pointerDown", "pointerUp"))
        self._act("pointer", [first, down, *rest, up], parameters={"pointerType": kind})

    def press(self, *keys):
        ways = ("keyDown", "keyUp")
        self._act("key", [{"type": way, "value": _KEYS.get(it, it)} for it in keys for way in ways])

    def pdf(self):
        return base64.b64decode(self._call("browsingContext.print", context=self._context)["data"])


@contextlib.contextmanager
def browser(name):
    if name == "chromium":
        with sync_playwright() as playwright:
            started = playwright.chromium.launch(executable_path=PROGRAMS[name], args=_QUIET)
            with contextlib.closing(started):
                yield _Chromium(started.new_context(offline=True, has_touch=True))
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        settings = (f'user_pref("{key}", {json.dumps(it)});\n' for key, it in _PREFERENCES.items())
        Path(profile, "user.js").write_text("".join(settings))
        flags = ["--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([PROGRAMS[name], *flags], **quiet) as process:
            try:
                told = Path(profile, "WebDriverBiDiServer.json")
                while not (told.exists() and told.read_text().strip().endswith("}")):
                    assert process.poll() is None, "Firefox did not start"
                    time.sleep(0.05)
                url = "ws://127.0.0.1:{ws_port}/session".format(**json.loads(told.read_text()))
                socket = websocket.create_connection(url, suppress_origin=True, http_no_proxy=["*"])
                with contextlib.closing(socket):
                    yield _Firefox(socket)
            finally:
                process.kill()
