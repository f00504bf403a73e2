"""The page in Chromium: a whole review through the command, then a reviewer's slips and mishaps.

The latter have a server in this process, and a model whose labels the test has chosen.
"""

import asyncio
import csv
import json
import os
import queue
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect

from ecgnet import Episode
from ecgnet.report.results import Outputs
from ecgnet.review.history import SavedHistory
from ecgnet.review.result_writer import ResultWriter
from ecgnet.review.server import Server, listen
from ecgnet.review.views import Views
from tests.review.conftest import report_opens_with

NAME = "<img src=x>&amp;"
FS = 360
# Q twice, the second time just as the next question appears.
BOUNCE = """async () => {
    const {inTurn} = await import("./review.js");
    const press = () => document.body.dispatchEvent(
        new KeyboardEvent("keydown", {key: "q", bubbles: true}));
    press();
    await inTurn(press);
}"""
SETTLE = """async () => {
    await (await import("./review.js")).inTurn(() => {});
    do await new Promise(requestAnimationFrame);
    while (document.querySelector("[aria-busy=true]")?.clientWidth);
}"""
expect.set_options(timeout=30_000)


class Tab:
    def __init__(self, page, address):
        self.page, self.mouse = page, page.mouse
        page.goto(address)
        page.wait_for_selector("#questions[data-time]")
        if page.locator("#insist").is_visible():
            self.press("Enter")

    def __call__(self, selector):
        return self.page.locator(selector)

    def press(self, *keys, then=None):
        for key in keys:
            self.page.keyboard.press(key)
        if then:
            self.says(then)

    def says(self, text, where="#message"):
        """And waits until the page has done all that it was told to."""
        expect(self(where)).to_contain_text(text)
        self.settle()

    def settle(self):
        self.page.evaluate(SETTLE)

    def asked(self, but=""):
        expect(self("#questions")).not_to_have_attribute("data-time", str(but))
        return self("#questions").get_attribute("data-time")

    def counts(self):
        shown = self("#counts [data-label]")
        return dict(shown.evaluate_all("all => all.map(e => [e.dataset.label, e.innerText])"))

    def view(self, key):
        self.press(key)
        self.settle()

    def point(self, time_s, y=100):
        """On the recording's paper, `y` pixels below its top, or if negative above its foot."""
        self.settle()
        paper = self("#paper")
        start, speed = (float(paper.get_attribute(f"data-{key}")) for key in ("start", "px-per-s"))
        box = paper.bounding_box()
        return box["x"] + (time_s - start) * speed, box["y"] + y % box["height"]

    def drag(self, start_s, end_s, y=100):
        self.mouse.move(*self.point(start_s, y))
        self.mouse.down()
        self.mouse.move(*self.point(end_s, y), steps=2)
        self.mouse.up()

    def choose_family(self, label):
        """The largest of that label; returns its count."""
        self(f"#families .card[data-label={label}]").first.click()
        return self.chosen_count()

    def chosen_count(self):
        return int(self("#family-edits b").inner_text().split()[0])

    def mark(self, rhythm):
        self.press("m")
        self(f"#rhythms [data-rhythm={rhythm}]").click()
        self.says("Marked the stretch")


@pytest.fixture
def context(browser):
    context, errors = browser.new_context(viewport={"width": 1366, "height": 650}), []
    context.on("weberror", lambda error: errors.append(error.error))
    yield context
    context.close()
    assert errors == []


@pytest.fixture
def start(context, session_of, patient, tmp_path):
    """start(**as for session_of) serves a review, and gives it with its first `tab`."""
    stops = []

    def start(report=False, **options):
        path = tmp_path / "ecg.review.json"
        session = session_of(history=SavedHistory(path, patient.recording), **options)
        server = Server(Views(session), ResultWriter(session, [], Outputs(tmp_path, report)))
        started, listener = queue.Queue(), listen(0)
        serving = server.serve(listener, lambda at: started.put((at, asyncio.get_running_loop())))
        (thread := threading.Thread(target=asyncio.run, args=[serving])).start()
        address, loop = started.get(timeout=60)

        def stop():
            if not server.finished.is_set():
                loop.call_soon_threadsafe(server.finished.set)
            thread.join()
            listener.close()

        def saved():
            changes = json.loads(path.read_text())["changes"] if path.exists() else []
            return [(each["kind"], each.get("label"), len(each["times_s"])) for each in changes]

        def open_tab():
            return Tab(context.new_page(), address)

        stops.append(stop)
        time = session.found.sample / FS
        return SimpleNamespace(
            tab=open_tab(), open_tab=open_tab, session=session, saved=saved, time=time
        )

    yield start
    for stop in stops:
        stop()


def test_a_review_outlasts_its_server(context, serve, patient, tmp_path):
    file, out = tmp_path / f"{NAME}.npy", tmp_path / "out"
    np.save(file, patient.recording.signal[: 40 * FS])
    time = patient.beats.sample / FS
    process, address = serve(file, "--fs", FS, "--out", out)
    requests = []
    context.on("request", lambda request: requests.append(request.url))
    tab = Tab(context.new_page(), address)
    expect(tab("h1")).to_have_text(NAME)
    first, untouched = tab.asked(), tab.counts()
    tab.press("f", then="Answered F")
    if tab("#insist").is_visible():
        tab.press("Enter")
    second = tab.asked(but=first)
    assert tab.counts() != untouched
    tab.press("z", then="Undone: Answered F")
    assert (tab.asked(but=second), tab.counts()) == (first, untouched)
    tab.press("y", then="Redone: Answered F")
    assert tab.asked(but=first) == second
    tab.press("Space", then="Skipped")
    tab.press("z", "z", then="Undone: Answered F")

    tab.view("2")
    tab.mouse.click(*tab.point(time[2]))
    tab.press("q", "ArrowRight", "x", then="Deleted the beat")
    tab.mouse.dblclick(*tab.point(added := (time[6] + time[7]) / 2))
    tab.says("Added a beat")
    tab.drag(time[8], time[8] + 0.1, y=12)
    tab.says("Moved the beat")
    tab.drag(10, 12)
    expect(tab("#selection")).to_contain_text("2000 ms")
    tab.mark("noise")
    edited = tab.counts()
    tab.view("3")
    tab.choose_family("N")
    tab.press("x", then="Deleted")

    process.kill()
    expect(tab("#ended")).to_contain_text("does not answer")
    expect(tab("#ended")).to_contain_text("Saved up to: Deleted")
    assert all(url.startswith(address) for url in requests)
    process, address = serve(file, "--fs", FS, "--out", out)
    tab = Tab(tab.page, address)
    tab.press("z", then="Undone: Deleted")
    assert tab.counts() == edited
    tab("#finish").dblclick()
    expect(tab("#ended")).to_contain_text("Finished")
    assert process.wait(60) == 0
    tab.page.wait_for_timeout(1600)  # for a last poll to fail
    expect(tab("#ended")).to_contain_text("Finished")
    expect(tab("#saved")).to_have_text("Saved; results written")
    assert tab("footer .problem").count() == 0

    with (out / f"{NAME}.beats.csv").open() as table:
        rows = list(csv.DictReader(table))

    def near(time_s):
        close = [row for row in rows if abs(float(row["time_s"]) - time_s) < 0.03]
        return [(row["label"], row["source"]) for row in close]

    assert near(time[2]) == [("Q", "person")]
    assert near(time[3]) == near(time[8]) == []
    assert near(added) == [("N", "person")]
    assert near(time[8] + 0.1)[0][1] == "person"
    poor = json.loads((out / f"{NAME}.summary.json").read_text())["poor"]
    assert any(each["start_s"] <= 10.01 and each["end_s"] >= 11.99 for each in poor)


def test_a_double_click_acts_once(start):
    review = start()
    tab, first = review.tab, review.tab.asked()
    tab("#answers [data-label=F]").hover()
    for count in (1, 2):  # so slow that the next question is there for the second click
        tab.mouse.down(click_count=count)
        tab.mouse.up(click_count=count)
        second = tab.asked(but=first)
    tab.page.evaluate(BOUNCE)
    tab.asked(but=second)
    assert review.saved() == [("answer", "F", 1), ("answer", "Q", 1)]

    tab.view("2")
    tab.mouse.dblclick(*tab.point(review.time[3:5].mean(), y=-25))  # the rhythm's band
    tab.view("3")
    count = tab.choose_family("N")
    tab("#delete-family").dblclick()
    tab.press("x", "x")
    tab.says(f"Deleted {count} beats", "#notice")
    assert review.saved()[2:] == [("delete", None, count)]
    tab("#notice .undo").dblclick()
    tab.says("Undone: Deleted")
    assert (len(review.saved()), tab.chosen_count()) == (2, count)


def test_a_familys_choice_stays_on_its_beats_and_says_what_changed(start, truth):
    label = truth.copy()
    few = np.flatnonzero(truth == "N")[20:26]
    label[few] = "F"
    review = start(label=label)
    tab = review.tab
    tab.view("3")
    tab.press("v", then="Choose a family first")
    assert tab.choose_family("F") == 6
    tab.press("n", then="6 beats changed: F → N")
    expect(tab("#notice")).to_be_hidden()
    tab.press("v", then="6 beats changed: N → V")
    tab.press("z", "z", then="Undone: Labelled a family N")
    expect(tab("#families [aria-current=true]")).to_contain_text("F 6 beats")
    tab.press("f", then="No label changed")

    tab.press("Enter")
    expect(tab("#gallery .card")).to_have_count(6)
    tab.press("Shift+F", "Escape", then="Labelled the beat")
    tab.press("s", then="5 beats changed: F → S. Left: 1 beat that you labelled singly")
    tab.press("z", then="Undone")
    tab.choose_family("F")
    tab.press("x", then="Deleted 5 beats. Left: 1 beat")
    assert (review.session.state.beats.label == "F").sum() == 1


def test_a_key_acts_only_on_what_is_in_sight(start):
    review = start(episodes=(Episode("VF", 0.01, 0.25, 0.9),))
    tab, time = review.tab, review.time
    tab.view("2")
    tab.drag(2, 6)
    tab.press("m", "Escape", "v", then="Labelled")
    inside = ((time > 2) & (time < 6)).sum()
    tab.press("PageDown", "x", "x", then="out of sight")
    tab.mouse.click(*tab.point(time[time > 15][0]))
    tab.press("PageDown", "x", "v", ".")
    tab.settle()
    assert review.saved() == [("label", "V", inside)]

    tab.press("Home")
    x, y = tab.point(5)
    tab.mouse.move(x, y)
    gap = time[time > 20][:2].mean()
    tab.mouse.wheel(0, (tab.point(gap)[0] - x) / 1.5)
    expect(tab("#paper")).not_to_have_attribute("data-start", "0")
    tab.settle()
    tab.press("a", then="Added a beat")
    assert review.session.history.changes[-1].times_s == pytest.approx([gap], abs=0.02)

    tab.press("Home")
    tab.mouse.click(*tab.point(time[12]))
    tab.press("[", "ArrowLeft", "ArrowLeft", "]", "q", then="Labelled 3 beats Q")
    assert review.session.history.changes[-1].times_s == pytest.approx(time[10:13])


def test_what_a_mark_has_done_is_said(start, patient):
    time = patient.beats.sample / FS
    review = start(
        keep=~((time > 2) & (time < 9)),
        episodes=(Episode("VF", 2, 6, 0.9),),
        unreadable=np.array([[6, 9]]) * FS,
    )
    tab = review.tab
    tab.view("2")
    tab.mouse.click(*tab.point(4, y=-25))
    tab.mark("VT")
    expect(tab("#message")).to_have_text("Marked the stretch of 4000 ms from 0:00:02: VT.")
    assert (review.session.state.beats.rhythm_stretches("VT") / FS).tolist() == [[2, 6]]
    tab.drag(7, 11)
    tab.mark("AF")
    tab.says("It still shows Noise", "#notice")
    tab.press("PageDown")
    tab.mouse.click(*tab.point(15, y=-25))
    tab.mark("noise")
    tab.says("beats now in poor signal", "#notice")


def test_corrections_reach_the_findings_and_the_report(start, patient, truth, tmp_path):
    time, label = patient.beats.sample / FS, np.full(len(truth), "N")
    label[40:46] = "V"
    review = start(label=label, report=True)
    tab = review.tab

    def runs():
        expect(tab("#saved")).to_have_text("Saved; results written")
        summary = json.loads((tmp_path / f"{patient.recording.name}.summary.json").read_text())
        found = [each for each in summary["findings"] if each["name"] in ("IVR", "VT")]
        report = report_opens_with(tmp_path / f"{patient.recording.name}.html")
        assert ("ventricular" in report) == bool(found)
        return [(each["start_s"], each["source"]) for each in found]

    assert runs() == [(pytest.approx(time[40], abs=0.5), "model")]
    tab.view("2")
    tab.press("ArrowDown")
    tab.says("1 of 6", "#place")
    tab.press("[", *["ArrowRight"] * 5, "]", "n", then="6 beats changed: V → N")
    assert runs() == []
    tab.press("Home")
    tab.drag(1, 6)
    tab.press("v", then="changed: N → V")
    assert runs() == [(pytest.approx(1, abs=0.7), "person")]


def test_two_tabs_lose_nothing_unawares(start):
    review = start()
    one, other = review.tab, review.open_tab()
    assert one.asked() == other.asked()
    held = []
    other.page.route("**/change?*", lambda route: held.append(route), times=1)
    with other.page.expect_request("**/change?*"):
        other.press("v")
    while not held:  # handlers run only while Playwright is being called
        other.page.evaluate("0")
    one.press("f", then="Answered F")
    held.pop().continue_()
    other.says("Not saved: Answered V", "#notice")
    assert review.saved() == [("answer", "F", 1)]

    one.view("3")
    count = one.choose_family("S")
    other.view("3")
    other.choose_family("S")
    other.press("n", then="Labelled a family N")
    one.says("Changed in another tab")
    assert one.chosen_count() == count
    one.press("z")
    expect(one("#ask")).to_contain_text("made in another tab")
    one("#ask .own").click()
    one.says("Undone: Answered F")
    assert review.saved() == [("family", "N", count)]
    one.press("z")
    one("#ask .other").click()
    other.says("took back what you did here: Labelled a family N", "#notice")


def test_a_dropped_request_and_a_full_disk(start, monkeypatch):
    review = start()
    tab = review.tab

    def lose_the_reply(route):
        route.fetch()
        route.abort()

    asked = tab.asked()
    for drop, key in ((lambda route: route.abort(), "F"), (lose_the_reply, "Q")):
        tab.page.route("**/change?*", drop, times=1)
        tab.press(key.lower(), then=f"Answered {key}")
        asked = tab.asked(but=asked)
    assert review.saved() == [("answer", "F", 1), ("answer", "Q", 1)]

    tab.page.route("**/change?*", lambda route: route.abort())
    tab.press("v")
    expect(tab("#ended")).to_contain_text("Saved up to: Answered Q")
    expect(tab("#ended")).to_contain_text("Not known to be saved: Answered V")
    tab.page.unroute("**/change?*")
    tab.says("Answered V")
    expect(tab("#ended")).to_be_hidden()
    asked = tab.asked(but=asked)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        tab.press("s")
        tab.says("Not saved: Answered S", "#notice")
        expect(tab("#notice")).to_contain_text("No space left")
        expect(tab("#saved")).to_have_text("The last change was not saved")
    assert (len(review.saved()), tab.asked()) == (3, asked)
    tab.press("s")
    expect(tab("#saved")).to_contain_text("Saved;")
    assert len(review.saved()) == 4

    monkeypatch.setattr("ecgnet.review.result_writer.write_results", full_disk)
    tab.asked(but=asked)
    tab.press("n", then="Answered N")
    tab("#finish").click()
    tab.says("The results were not written: No space left")
    expect(tab("#saved")).to_contain_text("Saved, but the results were not written")
    expect(tab("#ended")).to_be_hidden()


def test_the_place_is_kept_and_the_page_fits_a_small_window(start, truth):
    tab = start().tab
    tab.page.set_viewport_size({"width": 1024, "height": 700})
    tab.view("2")
    count = (truth == "V").sum()
    tab.press("ArrowDown", "ArrowDown", "ArrowDown")
    tab.says(f"3 of {count}", "#place")
    tab.press("n")
    tab.says(f"{count - 1} in all", "#place")
    place = tab.point(0), tab("#selection").inner_text()
    tab.page.reload()
    tab.says("Labelled the beat")
    assert (tab.point(0), tab("#selection").inner_text()) == place

    tab.view("3")
    tab.choose_family("N")
    tab.press("q", then="changed: N → Q")
    tab.press("c")
    tab.says("1 to 12", "#gallery .page")
    tab.press("PageDown")
    tab.says("13 to 24", "#gallery .page")
    tab.page.reload()
    tab.says("13 to 24", "#gallery .page")
    tab.press("Enter", "c")
    expect(tab("#gallery")).to_be_visible()
    tab.says("13 to 24", "#gallery .page")
    tab.press("Escape", "z", then="Undone")  # the change is still this tab's own
    for key in "123":
        tab.view(key)
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 1024
