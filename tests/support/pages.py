"""What an HTML page holds, as written or as Chromium understands it."""

import subprocess
from html.parser import HTMLParser

from .programs import require

# No name resolves, so whatever the page shows, it shows offline.
_FLAGS = ("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
          "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND")  # fmt: skip


class Contents(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if data.strip() and self.tags[-1:] != ["style"]:
            self.texts.append(data.strip())


def chromium(path, *flags):
    profile = f"--user-data-dir={path.with_name('profile')}"
    command = [require("chromium"), *_FLAGS, profile, *flags, path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=200)
