"""`ecgnet review` and its page in Chromium, for the benchmark and for the picture of the docs.

Run by itself, it makes docs/review.png, of a DS2 record. Needs Chromium on PATH.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright
from report_picture import NO_TRAFFIC

from ecgnet.databases.locations import database_folder
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.labels import EC57

PICTURE = Path(__file__).parents[1] / "docs" / "review.png"
RECORD = "232"
ANSWERS = 1


@contextmanager
def served(record: Path, *options: str) -> Iterator[tuple[int, str]]:
    """The server's process id and its address."""
    with tempfile.TemporaryDirectory() as out:
        command = ["ecgnet", "review", str(record), "--out", out, "--no-browser", *options]
        with subprocess.Popen([sys.executable, "-m", *command], stdout=subprocess.PIPE) as server:
            try:
                found = (re.search(r"http://\S+", line.decode()) for line in server.stdout or ())
                yield server.pid, next(filter(None, found))[0]
            finally:
                server.kill()


@contextmanager
def opened(address: str) -> Iterator[Page]:
    """In a window that fits a laptop's screen, with the first question shown."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        sys.exit("chromium is not on PATH; install it first")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=NO_TRAFFIC)
        page = browser.new_page(viewport={"width": 1366, "height": 650})
        page.goto(address)
        page.wait_for_selector("#questions[data-time]")
        yield page
        browser.close()


def main() -> None:
    record = database_folder("mitdb") / RECORD
    reference = read_labelled(record).beats
    labels = EC57.decode(EC57.encode(reference.symbol))
    with served(record) as (_, address), opened(address) as page:
        for _ in range(ANSWERS):
            asked = page.locator("#questions").get_attribute("data-time") or ""
            page.keyboard.press(
                labels[abs(reference.sample / reference.fs - float(asked)).argmin()]
            )
            page.wait_for_selector(f"#questions:not([data-time='{asked}'])")
        page.get_by_text("results written").wait_for()
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
