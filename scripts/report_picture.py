"""Make docs/report.png, the README's picture of a report. Needs Chromium on PATH.

The record is from MIT-BIH's DS2, so the shipped model has never seen its patient.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from ecgnet.databases.locations import DS2, database_folder

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"
LARGEST_BYTES = 250_000
NO_TRAFFIC = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
# The top of the page and one strip: the first that shows ventricular beats, or else the first.
ABRIDGE = """() => {
    const strips = [...document.querySelectorAll("#strips .strip")];
    const strip = strips.find(strip => strip.querySelector("b.tone-V")) ?? strips[0];
    strip.style.margin = "1.5rem 0 0";
    const main = document.querySelector("main");
    const top = main.querySelectorAll("header, #findings, #headline, #timeline");
    main.replaceChildren(...top, strip);
}"""


def photograph(report: Path, chromium: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=NO_TRAFFIC)
        page = browser.new_page(offline=True, device_scale_factor=1.6)
        page.goto(report.as_uri())
        page.evaluate(ABRIDGE)
        screenshot = page.locator("main").screenshot()
        browser.close()
    picture, packed = Image.open(io.BytesIO(screenshot)).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(packed, "PNG", optimize=True)
    return packed.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", default="233", choices=DS2, metavar="NAME")
    parser.add_argument("--out", type=Path, default=PICTURE)
    options = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        sys.exit("chromium is not on PATH; install it first")
    record = database_folder("mitdb") / options.record
    with tempfile.TemporaryDirectory() as folder:
        command = ["ecgnet", "annotate", str(record), "--out", folder, "--report"]
        subprocess.run([sys.executable, "-m", *command], check=True)
        picture = photograph(Path(folder, f"{options.record}.html"), chromium)
    if len(picture) > LARGEST_BYTES:
        sys.exit(f"the picture takes {len(picture):,} bytes, over {LARGEST_BYTES:,}; try another")
    options.out.write_bytes(picture)
    print(f"{options.out}: {len(picture) / 1000:.0f} kB")


if __name__ == "__main__":
    main()
