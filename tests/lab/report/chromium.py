"""Headless Chromium, driven over its debugging pipe."""

import json

from bisectnet.lab.report.api import report

MARKUP = "</script><img src=x onerror=document.title=1><!-- $data"
FLAGS = (
    "--headless --no-sandbox --disable-gpu --no-first-run --remote-debugging-pipe"
    " --disable-background-networking --disable-component-update --no-proxy-server"
    " --window-size=1280,1000"
)
COMPLAINTS = ("Runtime.exceptionThrown", "Log.entryAdded")


class Browser:
    def __init__(self, channel):
        self._channel, self._unread, self._session, self.events = channel, b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._channel.recv(1 << 16)
            assert chunk, "Chromium has exited"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params} | self._session
        self._channel.sendall(json.dumps(request).encode() + b"\0")
        while "id" not in (reply := self._receive()):
            pass
        return reply["result"]

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, url):
        self.events.clear()
        self.call("Page.navigate", url=url)
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def show(self, folder, **options):
        """Open the folder's report, which must draw without complaint and load nothing else."""
        self.open(url := report(folder, **options).as_uri())
        drawn = self.run("document.querySelector('main').innerHTML.replace(/data:[^\"]*/g, '')")
        assert not [word for word in ("NaN", "undefined", "Infinity", "null") if word in drawn]
        loaded = {event["request"]["url"] for event in self.seen("Network.requestWillBeSent")}
        assert {each for each in loaded if not each.startswith("data:")} == {url}

    def run(self, code):
        reply = self.call(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply
        assert not self.seen(*COMPLAINTS)
        return reply["result"].get("value")

    def text(self, selector):
        return self.run(f"document.querySelector('{selector}')?.textContent")

    def set(self, selector, name, value, event):
        self.run(
            f"Object.assign(document.querySelector('{selector}'), {{{name}: {value}}})"
            f".dispatchEvent(new Event('{event}'))"
        )

    def wait_for(self, words):
        self.run(f"""new Promise((done) => {{
            const text = () => document.querySelector("main").textContent;
            const look = () => text().includes({words!r}) && done();
            new MutationObserver(look).observe(document.body, {{childList: true, subtree: true}});
            look();
        }})""")

    def click(self, selector):
        self.run(f"document.querySelector('{selector}').dispatchEvent(new Event('click'))")

    def each(self, selector, expression="e.textContent"):
        return self.run(f"[...document.querySelectorAll('{selector}')].map((e) => {expression})")

    def centres(self, selector):
        """Where these elements lie in the window, in pixels."""
        boxes = self.each(selector, "e.getBoundingClientRect().toJSON()")
        return [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]

    def drag(self, start, end):
        for kind, (x, y) in (("Pressed", start), ("Moved", end), ("Released", end)):
            self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left")
