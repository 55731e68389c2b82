"""Headless Chromium, driven through its DevTools pipe: no driver, no port and no network."""

import base64
import json
import os
import select
import shutil
import subprocess
from itertools import count

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--hide-scrollbars",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--disable-features=IsolateSandboxedIframes",  # so that one session sees into a frame
    "--remote-debugging-pipe",
)
_PATIENCE = 120  # s


def find_chromium():
    return next(filter(None, map(shutil.which, NAMES)), None) if os.name == "posix" else None


class Browser:
    def __init__(self, program, profile):
        # Chromium reads commands on descriptor 3 and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []  # root cannot have one
        self.process = subprocess.Popen(
            [*shell, program, *_FLAGS, *sandbox, f"--user-data-dir={profile}", "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.numbers, self.unread, self.events = count(1), b"", []
        self.session, self.context = {}, {}
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.send(f"{domain}.enable")

    def close(self):
        self.process.stdin.close()  # on which it shuts down
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def _receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], _PATIENCE)[0], "Chromium hangs"
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has stopped"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        message = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self._receive()).get("id") != message["id"]:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width=1200, height=1000, phone=False):
        """Load a file. Scripts then run in its last frame."""
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": phone}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setTouchEmulationEnabled", enabled=phone)
        self.events = []
        self.send("Page.navigate", url=path.resolve().as_uri())
        while not self.seen("Page.loadEventFired"):
            self._receive()
        self.context = {
            "contextId": self.seen("Runtime.executionContextCreated")[-1]["context"]["id"]
        }
        self.settle()

    def run(self, script):
        options = {"returnByValue": True, "awaitPromise": True, **self.context}
        reply = self.send("Runtime.evaluate", expression=script, **options)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def settle(self):
        self.run("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def text(self, selector):
        """What a user can read there; None if it is absent or hidden."""
        found = f"document.querySelector({json.dumps(selector)})"
        return self.run(f"{found}?.checkVisibility() ? {found}.innerText : null")

    def mouse(self, kind, at, **more):
        self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", x=at[0], y=at[1], **more)
        self.settle()

    def drag(self, start, end):
        self.mouse("Moved", start)
        self.mouse("Pressed", start, button="left", clickCount=1)
        self.mouse("Moved", end, button="left", buttons=1)
        self.mouse("Released", end, button="left", clickCount=1)

    def click(self, selector):
        at = self.run(
            f"{{ const found = document.querySelector({json.dumps(selector)});"
            "found.scrollIntoView({block: 'nearest'}); const box = found.getBoundingClientRect();"
            "[box.x + box.width / 2, box.y + box.height / 2] }"
        )
        self.settle()
        self.drag(at, at)

    def touch(self, *steps):
        """Each step gives the place of every finger."""
        for number, fingers in enumerate([*steps, ()]):
            kind = "touchStart" if number == 0 else "touchMove" if fingers else "touchEnd"
            points = [{"x": x, "y": y} for x, y in fingers]
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=points)
            self.settle()

    def screenshot(self, path, whole=True):
        box = self.send("Page.getLayoutMetrics")["cssContentSize"] | {"scale": 1}
        options = {"clip": box, "captureBeyondViewport": True} if whole else {}
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot", **options)["data"]))

    def complaints(self):
        """Script errors, dialogs, refused content, and requests for anything but the page."""
        urls = [event["request"]["url"] for event in self.seen("Network.requestWillBeSent")]
        return [
            *[url for url in urls if not url.startswith("data:")][1:],
            *self.seen("Runtime.exceptionThrown"),
            *self.seen("Page.javascriptDialogOpening"),
            *[event for event in self.seen("Log.entryAdded") if event["entry"]["level"] == "error"],
        ]
