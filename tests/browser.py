"""Open a page in headless Chromium, and report what a reader would get."""

import html
import json
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the path")

# In a frame, as Chromium's own window cannot be as narrow as a phone.
PROBE = """<!doctype html><pre></pre><iframe width="{width}" height="800" src="{page}" onload="
  const page = this.contentDocument;
  document.querySelector('pre').textContent = JSON.stringify({{
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    pictures: [...page.images].map(image => image.naturalWidth),
    loaded: this.contentWindow.performance.getEntriesByType('resource').map(entry => entry.name),
    scripts: page.scripts.length,
    dead_links: [...page.links].filter(a => a.hash && !page.getElementById(a.hash.slice(1))).map(a => a.hash),
    conclusion_ends: page.getElementById('conclusion').getBoundingClientRect().bottom,
  }});
"></iframe>"""


def as_seen(page, width, scratch):
    probe = scratch / "probe.html"
    probe.write_text(PROBE.format(width=width, page=page.as_uri()))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        "--allow-file-access-from-files",
    ]
    flags.append("--no-sandbox")  # it starts neither as root nor on Ubuntu 24.04, and the page is our own
    command = [CHROMIUM, *flags, f"--user-data-dir={scratch / 'chromium'}", "--dump-dom", probe.as_uri()]
    document = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"(?s)<pre>(.*?)</pre>", document)[1]))
