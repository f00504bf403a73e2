"""Run the main job and photograph TensorBoard's first screen for the README. Needs Chromium."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright
from tensorboard import program as tensorboard

from ecgnet.experiments import program

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "tensorboard.png"
NO_TRAFFIC = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logdir", type=Path, metavar="DIR", help="show these runs instead")
    parser.add_argument("--out", type=Path, default=PICTURE, metavar="FILE")
    args = parser.parse_args()
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        parser.error("no chromium on PATH")
    with tempfile.TemporaryDirectory() as scratch:
        if not args.logdir:
            # Naming the data rules out the fallback to simulated records.
            place = f'hydra.run.dir="{Path(scratch).as_posix()}/inan"'
            if code := program.main(["model=inan", "features=wt4_ir", "data=inan", place]):
                return code
        photograph(serve(args.logdir or Path(scratch)), chromium, args.out)
    Image.open(args.out).convert("RGB").quantize(64).save(args.out, optimize=True)
    return 0


def serve(logdir: Path) -> str:
    """The address of a TensorBoard on loopback, which ends with this process."""
    board = tensorboard.TensorBoard()
    board.configure(logdir=str(logdir), host="127.0.0.1", port=0, load_fast="false")
    return str(board.launch())


def photograph(address: str, chromium: str, out: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=NO_TRAFFIC)
        page = browser.new_page(viewport={"width": 2150, "height": 1180})
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.goto(f"{address}?smoothing=0", timeout=120_000)
        page.locator("scalar-card", has_text="val/loss").wait_for(timeout=120_000)
        page.get_by_text("Ignore outliers in chart scaling").click()
        page.get_by_role("button", name="Toggle settings side pane").click()
        page.wait_for_timeout(5000)  # the cards draw one by one
        page.screenshot(path=out)
        browser.close()


if __name__ == "__main__":
    sys.exit(main())
