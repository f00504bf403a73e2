"""Time `ecgnet review` on a day of two leads, in Chromium, beside a script that reads the same
record with wfdb and finds its first lead's beats with sleepecg. Needs Linux.

An answer is timed from its key until the next question is drawn, and also by the CPU time of the
server's main thread; a strip, from asking the server for three screens of a far place until it is
drawn.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from bench_commands import PEER, command_cost, write_long
from review_page import opened, served

from ecgnet.databases.locations import database_folder

ANSWERS = 205
AROUND = 4  # answers on either side of the tenth and the 201st, of which the median is taken
JUMPS = 40
# Answers agree with the model but for every third, so that many beats change.
ANSWER = """async (disagrees) => {
    const questions = document.querySelector("#questions");
    const press = (key) =>
        document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
    const frames = async (goesOn) => {
        while (goesOn()) await new Promise(requestAnimationFrame);
    };
    if (!questions.dataset.time) press("Enter");
    const label = document.querySelector("#answers [aria-current=true]").dataset.label;
    const [asked, heading] = [questions.dataset.time, document.querySelector("#asked small")];
    const start = performance.now();
    press(disagrees ? (label === "S" ? "n" : "s") : label);
    await frames(() => heading.isConnected);
    const seconds = (performance.now() - start) / 1000;
    await frames(() => questions.dataset.time === asked); // it takes no key for a moment
    return seconds;
}"""
JUMP = """async (share) => {
    const { getStrip, review } = await import("./review.js");
    const { drawStrip } = await import("./strip.js");
    const [paper, start] = [document.querySelector("#paper"), performance.now()];
    const [from, seconds] = [share * review.about.seconds, paper.clientWidth / 110];
    const strip = await getStrip(from - seconds, from + 2 * seconds, 3 * paper.clientWidth);
    drawStrip(paper, strip, {start: from, pxPerS: 110});
    await new Promise(requestAnimationFrame);
    return (performance.now() - start) / 1000;
}"""


def cpu_seconds(process: int) -> float:
    return int(Path(f"/proc/{process}/task/{process}/schedstat").read_text().split()[0]) / 1e9


def measure(record: Path) -> tuple[float, list[float], list[float], list[float], float]:
    """Seconds to start, for each answer, of CPU for each and for each strip; and the peak MB."""
    started = time.perf_counter()
    with served(record, "--report") as (process, address):
        start_s = time.perf_counter() - started
        with opened(address) as page:
            answers, cpu = [], []
            for count in range(ANSWERS):
                before = cpu_seconds(process)
                answers.append(page.evaluate(ANSWER, count % 3 == 0))
                cpu.append(cpu_seconds(process) - before)
            page.keyboard.press("2")
            page.get_by_text("results written").wait_for(timeout=0)
            shares = [(7 * count % JUMPS + 0.5) / JUMPS for count in range(JUMPS)]
            strips = [page.evaluate(JUMP, share) for share in shares]
            page.keyboard.press("3")
            page.wait_for_selector("#families .card")
        status = Path(f"/proc/{process}/status").read_text()
    return start_s, answers, cpu, strips, int(status.split("VmHWM:")[1].split()[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "long")
        write_long(database_folder("mitdb") / "233", hours, record)
        peer_s, peer_mb = command_cost("-c", PEER, record, repeats=1)
        start_s, answers, cpu, strips, megabytes = measure(record.with_suffix(".hea"))
    assert peer_mb
    print(f"| {hours:g} h, two leads | Median (slowest) | Times the peer's |")
    print("| --- " * 3 + "|")
    print(f"| Until the page can be opened | {start_s:.1f} s | {start_s / peer_s:.2f} |")
    for name, times in (("An answer takes effect", answers), ("A strip is drawn", strips)):
        median = statistics.median(times)
        print(f"| {name} | {median:.2f} s ({max(times):.2f}) | {median / peer_s:.3f} |")
    print(f"| The server's peak memory | {megabytes:.0f} MB | {megabytes / peer_mb:.2f} |")
    early, late = (statistics.median(cpu[at - AROUND : at + AROUND + 1]) for at in (9, 200))
    print(f"\nCPU time of the tenth answer: {early:.3f} s; of the one after 200: {late:.3f} s")
    print(f"That is {late / early:.2f} times as long.")


if __name__ == "__main__":
    main()
