"""Chromium on local files, driven by the DevTools protocol over a pair of pipes."""

import json
import os
import select
import subprocess

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
# Chromium reads commands from descriptor 3 and answers on 4.
ON_PIPES = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
PATIENCE = 60
UNTIL_DRAWN = """new Promise(function check(done) {
    const text = document.getElementById("data").textContent;
    if (text.startsWith("{") || document.getElementById("still").hidden) done();
    else setTimeout(check, 10, done);
})"""


class Browser:
    def __init__(self, program, profile):
        self.process = subprocess.Popen(
            [*ON_PIPES, program, *FLAGS, f"--user-data-dir={profile}", "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.unread, self.events, self.calls, self.session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Page.setLifecycleEventsEnabled", enabled=True)
        self.resize(1280, 900)

    def close(self):
        self.process.stdin.close()  # which ends Chromium
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def call(self, method, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self.calls:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium is silent"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "Chromium has stopped"
            self.unread += chunk
        text, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def _seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def open(self, path, scripts=True):
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.events.clear()
        loaded = {"name": "load"} | self.call("Page.navigate", url=path.resolve().as_uri())
        while not any(
            all(event[key] == loaded[key] for key in ("name", "loaderId"))
            for event in self._seen("Page.lifecycleEvent")
        ):
            self._receive()
        if scripts:
            self.evaluate(UNTIL_DRAWN)

    def evaluate(self, code):
        done = self.call("Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in done, done
        return done["result"].get("value")

    def each(self, selector, function):
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.evaluate(f"{nodes}.map({function})")

    def texts(self, selector):
        return self.each(selector, "node => node.textContent")

    def text(self, selector):
        (only,) = self.texts(selector)
        return only

    def shows(self, selector):
        return any(self.each(selector, "node => node.checkVisibility()"))

    def click(self, selector, text=None):
        wanted = "true" if text is None else f"node.textContent === {json.dumps(text)}"
        assert sum(self.each(selector, f"node => {wanted} && !node.click()")) == 1

    def enter(self, selector, value):
        events = "['input', 'change'].map(name => node.dispatchEvent(new Event(name)))"
        assert self.each(selector, f"node => (node.value = {json.dumps(value)}, {events})")

    def choose(self, menu, name):
        options = self.each(f"{menu} option", "node => [node.textContent, node.value]")
        (value,) = [value for text, value in options if text.startswith(f"{name} (")]
        self.enter(menu, value)

    def column(self, name, table="#variables"):
        return self.texts(f"{table} td:nth-child({self.texts(f'{table} th').index(name) + 1})")

    @property
    def complaints(self):
        """Script errors, refused content, and dialogs."""
        kinds = ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening")
        return [event for kind in kinds for event in self._seen(kind)]

    @property
    def requests(self):
        urls = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]
