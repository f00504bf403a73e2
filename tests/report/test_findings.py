"""What the report says of a rhythm is what its beats and waves show."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet.report.rhythm_events import rhythm_events
from ecgnet.results.patterns import BeatSeries

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SINUS = ("sinus", 32, 0.8, [160])
WENCKEBACH = ("wenckebach", 30, 0.8, [180, 260, 320, None])
COMPLETE_BLOCK = ("av_block", 30, 0.77, [None], 1.67, "N")
TWO_TO_ONE = ("av_block", 30, 0.8, [180, None])


def reason(beats):
    (event,) = rhythm_events(BeatSeries(beats), whole=False)
    return event.reason


def headings(html):
    return re.findall(r'<div class="finding [^>]*>\s*<b>(.*?)</b>', html)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (COMPLETE_BLOCK, "P waves at 78 a minute, beats at 36, unrelated"),
        (WENCKEBACH, "PR lengthens from 180 to 320 ms, then a P wave is blocked"),
        (TWO_TO_ONE, "beats at 38; 7 of 15 P waves are blocked, and PR stays near 180 ms"),
        (("VT", 4, 0, [], 0.4, "V"), "9 beats at 150 a minute, all ventricular; QRS 160 ms, usu"),
        (("junctional", 20, 0, [], 1.3, "N"), "46 a minute, down from 75; no P wave before them"),
        (("SVT", 8, 0.4, [120]), "up from 75; a P wave before all; PR 120 ms, usually 160"),
        (("flutter", 20, 0, [], 0.4, "N"), "beats at 150 a minute, regular; no P wave"),
        # The waves do not bear these names out.
        (("wenckebach", 30, 0.8, [180, 180, None]), "blocked, and PR stays near 180 ms"),
        (("av_block", 30, 1.5, [180]), "no blocked P wave is marked here"),
        (("AF", 20, 0.8, [160]), "regular; a P wave before all"),
        (("bigeminy", 8, 0.8, [160]), "0 of 10 beats labelled ventricular"),
    ],
)
def test_a_reason_is_measured(heart, part, words):
    assert words in reason(heart(SINUS, part, SINUS)[1])


def test_p_waves_that_were_missed_make_no_complete_block(heart):
    _, beats = heart(TWO_TO_ONE)
    missed = (beats.waves.wave == "P") & np.isin(beats.waves.beat, [1, 2, 5])
    assert "unrelated" not in reason(replace(beats, waves=beats.waves[~missed]))


def test_a_p_wave_that_cannot_be_seen_is_not_called_absent(heart):
    _, beats = heart(("junctional", 20, 0, [], 1.3, "N"))
    assert "can be made out" in reason(replace(beats, p_wave=np.full(len(beats), "unseen")))
    assert "P wave" not in reason(replace(beats, p_wave=None, waves=None))


def test_the_gravest_finding_comes_first_and_leads_to_its_strip(heart, show):
    junctional = ("junctional", 60, 0, [], 1.3, "N")
    page = show(*heart(SINUS, junctional, WENCKEBACH, SINUS, COMPLETE_BLOCK, SINUS))
    assert page.locator(".finding b").all_inner_texts() == [
        *("AV block", "Wenckebach block", "Junctional rhythm", "Bradycardia")
    ]
    assert "AV block" in page.text_content("#timeline")
    page.locator(".finding", has_text="Wenckebach").locator("a").click()
    strip = page.locator(".strip:target")
    assert "PR lengthens from 180 to 320 ms" in strip.inner_text()
    assert strip.locator(".pr").all_text_contents()[:3] == ["180", "260", "320"]
    assert strip.locator("circle.blocked").count() == 4
    assert page.locator("#intervals svg .name").all_text_contents()[:3] == [
        *("PR 160", "QRS 90", "QT 380")
    ]


@pytest.mark.parametrize(
    ("part", "finding"),
    [
        (SINUS, "Sinus rhythm"),
        (("sinus", 10, 1.8, [160]), "Bradycardia"),
        (("sinus", 80, 0.8, [160] * 60 + [None] * 3), "Long pause"),
        (("sinus", 10, 0.8, [240]), "First-degree AV block"),
        (("IVR", 5, 0, [], 0.8, "V"), "Idioventricular rhythm"),
        (("flutter", 20, 0, [], 0.8, "N"), "Atrial flutter"),
    ],
)
def test_only_a_clean_recording_looks_clean(heart, report, part, finding):
    assert headings(report(*heart(part))) == [finding]


def test_a_model_that_names_no_rhythms_does_not_call_them_sinus(heart, report):
    recording, beats = heart(SINUS)
    html = report(recording, replace(beats, rhythms=None, waves=None, p_wave=None, bounds=None))
    assert headings(html) == []
    assert "all other rhythms but AF and VF are not assessed" in html
    assert "PR, QRS and QT are not assessed" in html


def test_a_finding_has_the_rate_of_its_episode_and_not_of_its_strip(heart, report):
    recording, beats = heart(SINUS, ("IVR", 20, 0, [], 1.6, "V"), ("IVR", 60, 0, [], 0.8, "V"))
    sinus, slow, fast = beats.rhythms
    html = report(recording, replace(beats, rhythms=(sinus, slow._replace(end_s=fast.end_s))))
    assert "88 beats at 66 a minute" in html.split('id="headline"')[0]
    assert "On this strip: beats at 38 a minute" in html


def test_a_plot_shows_rhythms_and_waves(heart):
    from matplotlib import pyplot

    figure = ecgnet.plot(*heart(SINUS, WENCKEBACH), start_s=30)
    (ax,) = figure.axes
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["Wenckebach", "P", "blocked P", "QRS", "T"]
    blocked = ax.lines[2]
    assert blocked.get_xdata()[blocked.get_markevery()] == pytest.approx([34.65, 37.85], abs=0.01)
    pyplot.close(figure)
