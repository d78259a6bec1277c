"""Opens every page of the built manual in Chromium, wide and narrow, and checks links, formulas, pictures and search.

Usage: python docs/tools/check_site.py SITE [FOLDER FOR SCREENSHOTS]

The browser is the one that CHROMIUM names, or else the first that is found on the path. The site is served on
loopback, and a request to any other address is refused and reported.
"""

import os
import shutil
import sys
import threading
from collections.abc import Iterator
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urldefrag

from playwright.sync_api import Page, Route, sync_playwright

WIDTHS = {"wide": 1400, "narrow": 390}
SEARCHES = {"backlog": "applications/outage.html", "read_log": "read_log", "Talbot": "accuracy.html"}
"""A page that must be among the results for each word."""

_FAULTS = """() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code, math").forEach((node) => node.remove());
    return [
        ...(document.documentElement.scrollWidth > innerWidth ? ["the page is wider than the window"] : []),
        ...all("img").filter((image) => !image.naturalWidth).map((image) => `no picture at ${image.src}`),
        ...all(".formula").filter((node) => !node.querySelector("math")?.getBoundingClientRect().width)
            .map((node) => `the formula ${node.textContent} is not drawn`),
        ...(prose.textContent.match(/\\$.{0,30}|\\\\[a-z]{3,}/g) ?? []).map((text) => `raw TeX: ${text}`),
    ];
}"""


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


def _browser() -> str:
    for name in (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"):
        if name and (path := shutil.which(name)):
            return path
    sys.exit("no browser was found; install Chromium, or give its path in CHROMIUM")


def _page_faults(tab: Page, base: str, names: list[str], screenshots: Path | None) -> Iterator[str]:
    anchors: dict[str, set[str]] = {}
    links: dict[str, str] = {}
    for name in names:
        tab.goto(base + name)
        anchors[base + name] = {"", *tab.eval_on_selector_all("[id]", "nodes => nodes.map(node => node.id)")}
        links |= dict.fromkeys(tab.eval_on_selector_all("a[href]", "nodes => nodes.map(node => node.href)"), name)
        for label, width in WIDTHS.items():
            tab.set_viewport_size({"width": width, "height": 900})
            yield from (f"{name}, {label}: {fault}" for fault in tab.evaluate(_FAULTS))
            if screenshots:
                picture = screenshots / f"{name.replace('/', '-')}-{label}.png"
                tab.screenshot(path=picture, full_page=True, animations="disabled")
    for link, name in links.items():
        target, anchor = urldefrag(link)
        if target in anchors:
            if unquote(anchor) not in anchors[target]:
                yield f"{name}: no anchor for {link}"
        elif link.startswith(base) and not tab.request.get(target).ok:
            yield f"{name}: no file for {link}"


def _search_faults(tab: Page, base: str) -> Iterator[str]:
    for word, expected in SEARCHES.items():
        tab.goto(f"{base}search.html?q={word}")
        tab.wait_for_function("document.querySelector('.search-summary')?.textContent")
        if not tab.locator(f"ul.search a[href*='{expected}']").count():
            yield f"a search for {word} does not find {expected}"


def check(site: Path, screenshots: Path | None) -> list[str]:
    """All faults of the site."""
    pages = [file.relative_to(site).as_posix() for file in sorted(site.rglob("*.html"))]
    names = [name for name in pages if not name.startswith("_") and name != "search.html"]
    faults = [] if names else [f"{site} has no pages"]
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        base = f"http://127.0.0.1:{server.server_port}/"

        def refuse(route: Route) -> None:
            faults.append(f"{tab.url} needs the network: {route.request.url}")
            route.abort()

        with sync_playwright() as playwright:
            tab = playwright.chromium.launch(executable_path=_browser()).new_page()
            tab.route(lambda url: not url.startswith(base), refuse)
            tab.on("pageerror", lambda error: faults.append(f"{tab.url}: {error}"))
            faults += _page_faults(tab, base, names, screenshots)
            faults += _search_faults(tab, base)
        server.shutdown()
    print(f"{len(names)} pages at {len(WIDTHS)} widths and {len(SEARCHES)} searches: {len(faults)} faults")
    return faults


if __name__ == "__main__":
    found = check(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None)
    sys.exit("\n".join(found) or None)
