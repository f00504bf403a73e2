"""A whole review in Chromium, through a kill of its server."""

import csv
import json
import re

import numpy as np
from playwright.sync_api import expect

NAME = "<img src=x>&amp;"


def counts(page):
    shown = page.locator("#counts [data-label]")
    return dict(shown.evaluate_all("all => all.map(e => [e.dataset.label, e.innerText])"))


def point(page, time_s, y):
    """On the recording's paper, `y` pixels below its top."""
    paper = page.locator("#paper")
    start, px_per_s = (float(paper.get_attribute(f"data-{key}")) for key in ("start", "px-per-s"))
    box = paper.bounding_box()
    return box["x"] + (time_s - start) * px_per_s, box["y"] + y


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def test_a_review_outlasts_its_server(browser, serve, patient, tmp_path):
    file, out = tmp_path / f"{NAME}.npy", tmp_path / "out"
    np.save(file, patient.recording.signal[: 90 * 360])
    time = patient.beats.sample / 360
    process, address = serve(file, "--fs", 360, "--out", out)
    context = browser.new_context(viewport={"width": 1366, "height": 650})
    requests, errors = [], []
    context.on("request", lambda request: requests.append(request.url))
    context.on("weberror", lambda error: errors.append(error.error))
    page = context.new_page()
    expect.set_options(timeout=30_000)

    def says(text):
        expect(page.locator("#message")).to_contain_text(text)

    def press(key, then):
        page.keyboard.press(key)
        says(then)

    def asked(but=""):
        expect(page.locator("#questions")).not_to_have_attribute("data-time", but)
        return page.locator("#questions").get_attribute("data-time")

    page.goto(address)
    expect(page.locator("h1")).to_have_text(NAME)
    page.wait_for_selector("#questions[data-time]")
    if page.locator("#enough").is_visible():
        page.keyboard.press("Enter")
    first, untouched = asked(), counts(page)
    press("f", "Answered F")
    second = asked(but=first)
    assert counts(page) != untouched
    press("z", "Undone: Answered F")
    assert (asked(but=second), counts(page)) == (first, untouched)
    press("y", "Redone: Answered F")
    assert asked(but=first) == second
    press("Space", "Skipped")
    asked(but=second)

    page.keyboard.press("2")
    page.wait_for_selector("#paper[data-start]")
    page.mouse.click(*point(page, time[2], 100))
    press("q", "Labelled the beat at")
    page.keyboard.press("ArrowRight")
    press("x", "Deleted the beat")
    page.mouse.dblclick(*point(page, added := (time[5] + time[6]) / 2, 100))
    says("Added a beat")
    drag(page, point(page, time[8], 12), point(page, time[8] + 0.1, 12))
    says("Moved the beat")
    drag(page, point(page, 10, 100), point(page, 12, 100))
    expect(page.locator("#selection")).to_contain_text("2000 ms")
    page.select_option("#marking select", "noise")
    says("Marked the stretch")

    other_tab = context.new_page()
    other_tab.goto(address)
    other_tab.wait_for_selector("#questions[data-time]")
    other_tab.keyboard.press("3")
    other_tab.locator("#families .card[data-label=N]").first.click()
    other_tab.keyboard.press("Enter")
    expect(other_tab.locator("#gallery .card")).to_have_count(12)
    other_tab.keyboard.press("Escape")
    other_tab.keyboard.press("x")
    expect(page.locator("#undo")).to_have_attribute("title", re.compile(r"Deleted \d+ beats"))
    other_tab.close()
    press("z", "Undone: Deleted")
    expect(page.locator("#redo")).to_be_enabled()
    edited = counts(page)

    process.kill()
    expect(page.locator("#ended")).to_contain_text("no longer running")
    assert all(url.startswith(address) for url in requests)
    process, address = serve(file, "--fs", 360, "--out", out)
    page.goto(address)
    expect(page.locator("#undo")).to_have_attribute(
        "title", "Marked the stretch from 0:00:10: Noise"
    )
    expect(page.locator("#redo")).to_be_enabled()
    assert counts(page) == edited
    page.click("#finish")
    expect(page.locator("#ended")).to_contain_text("Finished")
    assert process.wait(60) == 0
    context.close()
    assert errors == []

    with (out / f"{NAME}.beats.csv").open() as table:
        rows = list(csv.DictReader(table))

    def near(time_s):
        close = [row for row in rows if abs(float(row["time_s"]) - time_s) < 0.03]
        return [(row["label"], row["source"]) for row in close]

    assert near(float(first)) == [("F", "person")]
    assert near(time[2]) == [("Q", "person")]
    assert near(time[3]) == near(time[8]) == []
    assert near(added) == [("N", "person")]
    assert near(time[8] + 0.1)[0][1] == "person"
    poor = json.loads((out / f"{NAME}.summary.json").read_text())["poor"]
    assert {"start_s": 10, "end_s": 12} in poor
