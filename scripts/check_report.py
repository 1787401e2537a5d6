"""Open reports in headless Chromium at desktop and phone widths, and fail on what a reader would mind.

    pip install playwright      # no browser download: it drives the Chromium on PATH
    python scripts/check_report.py runs/seird-1 --screenshots shots

The faults: a page over 3 MB or wider than the window, a request for anything but the page, an
error on the console, a link to nothing, an SVG file that does not parse, and a plot that is
empty or whose text is cut off, overlaps or is too small to read.
"""

import argparse
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from playwright.sync_api import Browser, sync_playwright

MAX_BYTES = 3_000_000
WIDTHS = {"desktop": 1280, "phone": 360}
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]

LAYOUT_FAULTS = """() => {
  const faults = [];
  const page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) faults.push(`the page is ${page.scrollWidth}px wide`);
  if (document.scripts.length) faults.push("the page has a script");
  for (const link of document.querySelectorAll("a[href^='#']"))
    if (!document.getElementById(decodeURIComponent(link.hash.slice(1))))
      faults.push(`${link.hash} leads nowhere`);
  for (const svg of document.querySelectorAll("svg")) {
    const fault = (what) => faults.push(`plot "${svg.querySelector("title")?.textContent}": ${what}`);
    if (!svg.querySelector("polygon, circle, polyline[stroke-width='7'], polyline[opacity]"))
      fault("it shows nothing");
    if (svg.querySelector("[points*='NaN']")) fault("a coordinate is NaN");
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")].filter((text) => text.textContent.trim());
    const boxes = texts.map((text) => text.getBoundingClientRect());
    boxes.forEach((a, i) => {
      const text = `"${texts[i].textContent.trim()}"`;
      if (a.left < frame.left - 1 || a.right > frame.right + 1 ||
          a.top < frame.top - 1 || a.bottom > frame.bottom + 1) fault(`${text} is cut off`);
      if (texts[i].getAttribute("font-size") * svg.getScreenCTM().a < 9) fault(`${text} is tiny`);
      if (boxes.slice(0, i).some((b) => a.left < b.right - 1 && b.left < a.right - 1 &&
          a.top < b.bottom - 1 && b.top < a.bottom - 1)) fault(`${text} overlaps other text`);
    });
  }
  return faults;
}"""
FILE_LINKS = (
    """() => [...document.links].map((a) => a.getAttribute("href")).filter((h) => h[0] != "#")"""
)


def file_faults(report: Path) -> Iterator[str]:
    if report.stat().st_size > MAX_BYTES:
        yield f"it has {report.stat().st_size} bytes"
    for plot in sorted(report.parent.glob("plots/*.svg")):
        try:
            ElementTree.parse(plot)
        except ElementTree.ParseError as error:
            yield f"{plot.name} does not parse: {error}"


def browser_faults(
    browser: Browser, report: Path, width: int, screenshot: Path | None
) -> list[str]:
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    requested: list[str] = []
    faults: list[str] = []
    page.on("request", lambda request: requested.append(request.url))
    page.on("console", lambda message: faults.append(f"console: {message.text}"))
    page.goto(report.resolve().as_uri())
    faults += [f"it requests {url}" for url in requested[1:]]
    faults += page.evaluate(LAYOUT_FAULTS)
    links: list[str] = page.evaluate(FILE_LINKS)
    faults += [
        f"{link} leads nowhere" for link in links if not (report.parent / unquote(link)).is_file()
    ]
    if screenshot:
        screenshot.parent.mkdir(parents=True, exist_ok=True)
        page.screenshot(path=screenshot, full_page=True)
    page.close()
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path, help="folders that hold a report.html")
    parser.add_argument(
        "--screenshots", type=Path, help="a folder to save pictures of the pages in"
    )
    parser.add_argument("--browser", default=next(filter(None, map(shutil.which, BROWSERS)), None))
    arguments = parser.parse_args()
    if not arguments.browser:
        parser.error("no Chromium on PATH; give its path with --browser")
    failed = False
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=arguments.browser, args=["--disable-quic"]
        )
        for folder in arguments.folders:
            report = folder / "report.html"
            faults = list(file_faults(report))
            for name, width in WIDTHS.items():
                shot = arguments.screenshots and arguments.screenshots / f"{folder.name}-{name}.png"
                faults += [
                    f"{name}: {fault}" for fault in browser_faults(browser, report, width, shot)
                ]
            print(f"{report}: {len(faults) or 'no'} faults", *faults, sep="\n  ")
            failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
