"""Drives headless Chromium over its DevTools pipe, with real mouse events and no network."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

FLAGS = [
    "--headless",
    "--no-sandbox",  # which root cannot have
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]
PATIENCE = 60
CTRL = 2


@contextmanager
def open_browser(profile):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs a browser: apt-get install chromium")
    # Chromium takes commands on descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *FLAGS]
    with subprocess.Popen(
        [*command, f"--user-data-dir={profile}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
    ) as process:
        try:
            yield Browser(process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


class Browser:
    """One tab. `complaints` and `requests` are those of the page that it shows."""

    def __init__(self, process):
        self._process, self._unread, self._count, self._session = process, b"", 0, {}
        self.complaints, self.requests = [], []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != self._count:
            if answer.get("method") == "Network.requestWillBeSent":
                self.requests.append(answer["params"]["request"]["url"])
            elif answer.get("method", "").endswith(("exceptionThrown", "APICalled", "entryAdded")):
                self.complaints.append(answer["params"])
        assert "result" in answer, answer
        return answer["result"]

    def open(self, path, width=1400, height=900):
        self.resize(width, height)
        self.value("window.isOld = true")
        self.complaints, self.requests = [], []
        self.call("Page.navigate", url=path.as_uri())
        self.until("!window.isOld && document.readyState === 'complete'")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def until(self, expression):
        end = time.monotonic() + PATIENCE
        while not (found := self.value(expression)):
            assert time.monotonic() < end and not self.complaints, (expression, self.complaints)
            time.sleep(0.05)
        return found

    def texts(self, query):
        return self.value(f"[...document.querySelectorAll({query!r})].map((e) => e.textContent)")

    def box(self, query):
        """The left, top, width and height of an element, once it exists."""
        found = f"document.querySelector({query!r})?.getBoundingClientRect().toJSON()"
        return [self.until(found)[key] for key in ("left", "top", "width", "height")]

    def place(self, query, across=0.5, down=0.5):
        """The pixel at these shares of an element, which is brought into view."""
        self.box(query)
        self.value(f"document.querySelector({query!r}).scrollIntoView({{block: 'center'}})")
        left, top, width, height = self.box(query)
        return {"x": left + across * width, "y": top + down * height}

    def mouse(self, event, place, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{event}", **place, **more)

    def drag(self, start, end, clicks=1):
        self.mouse("Moved", start)
        self.mouse("Pressed", start, button="left", clickCount=clicks)
        if end != start:
            self.mouse("Moved", end, button="left", buttons=1)
        self.mouse("Released", end, button="left", clickCount=clicks)

    def click(self, query, across=0.5):
        place = self.place(query, across)
        self.drag(place, place)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
