"""The report: its verdict, and the page as a browser shows it."""

import base64
import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import gphamil
from gphamil._analysis.provenance import Provenance
from gphamil._analysis.score import Score
from gphamil._checking.diagnostics import Check
from gphamil._report import figures, page, words
from gphamil._report.plan import Plan
from gphamil._report.study import carry_out

NAMES = ("<script>alert(1)</script>", r"$\nope_$", "{{ 7 * 7 }} & p")
UNITS = ("s", "<b>m</b>", "")
TITLE, COMMAND = "<img src=x>.csv", "gphamil fit '<img src=x>.csv' --out out"
SECTIONS = {"forecast": 2, "phase": 1, "hamiltonian": 2, "held-out": 1, "backtest": 2}


def rendered(study, warnings=()):
    return page.render(study, figures.Figures.of(study), TITLE, COMMAND, warnings)


def study_of(record, later=None, **plan):
    fit = gphamil.fit(record)
    fit._provenance = Provenance(notes=["A <i>note</i>."])
    return carry_out(Plan(**plan), fit, [later], lambda stage: None)


@pytest.fixture(scope="module")
def study():
    seen = gphamil.systems.mass_spring.observe(np.linspace(0, 30, 61), noise=0.02)
    record = gphamil.Trajectory(seen.t, seen.q, seen.p, names=NAMES, units=UNITS)
    return study_of(record[record.t <= 20], record[record.t > 20], cut=20)


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_bytes(rendered(study, ["a <u>warning</u>"]))
    return path


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_stands_alone_in_a_browser(watched_tab, report, width):
    tab, requests, complaints = watched_tab(width)
    tab.goto(report.as_uri())

    for section, count in SECTIONS.items():
        drawn = tab.eval_on_selector_all(
            f"#{section} img", "all => all.map(x => [x.naturalWidth, x.clientWidth, x.alt])"
        )
        assert len(drawn) == count, section
        assert all(natural > 0 and shown > 0.65 * natural and alt for natural, shown, alt in drawn), drawn
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]

    text = tab.inner_text("body")
    assert all(x in text for x in (*NAMES, UNITS[1], COMMAND, "A <i>note</i>.", "a <u>warning</u>"))
    assert tab.locator("script, i, u, img[src=x]").count() == 0
    assert tab.inner_text("#verdict").startswith("The fit passed its checks")
    assert re.search(r"H = \(0\.(49|50)", tab.inner_text("#hamiltonian"))


def texts(address):
    return "".join(ElementTree.fromstring(base64.b64decode(address.partition(",")[2])).itertext())


def test_names_stay_text_in_the_figures(report):
    first = texts(
        re.search(r'(?s)id="forecast".*?<img src="(data:[^"]+)"', report.read_text(encoding="utf-8"))[1]
    )
    assert all(name in first for name in NAMES)


def test_too_few_rows_for_a_backtest_are_said():
    t = np.arange(6.0)
    short = study_of(gphamil.Trajectory(t, np.sin(t), np.cos(t)))
    assert re.search("There is no backtest: .*too few points", rendered(short).decode())
    assert words.verdict(short).grade == "doubtful"


def test_a_crowded_forecast_gets_a_close_up(study):
    far = carry_out(Plan(until=300, backtest=False), study.fit, [None], lambda stage: None)
    whole, near, _ = figures.timelines(far, far.runs[0])
    assert "close-up" in near.description
    assert "250" in texts(whole.address).split() and "250" not in texts(near.address).split()


@pytest.mark.parametrize(
    ("error", "coverage", "passed", "grade", "beginning"),
    [
        (0.03, 0.88, True, "good", "The fit passed"),
        (0.03, 0.72, True, "doubtful", "The band may be too narrow"),
        (0.03, 0.88, False, "doubtful", "Treat the band with care: the region check failed."),
        (0.90, 0.88, True, "doubtful", "The forecast says little"),
        (0.90, 0.30, True, "bad", "Do not rely"),
    ],
)
def test_the_verdict_follows_the_scores_and_the_checks(study, error, coverage, passed, grade, beginning):
    run = dataclasses.replace(study.runs[0], score=Score(error, coverage, 0.1, 50))
    checks = [Check("region", passed, "it strays. More follows")]
    verdict = words.verdict(
        study := dataclasses.replace(study, runs=[run], _tests=lambda: (checks, "none"), _of_forecast=[])
    )
    assert verdict.grade == grade and verdict.text.startswith(beginning)
    assert len(verdict.text) < 90 and ". " not in verdict.text
    assert dict(words.tests(study))["held out"].startswith(f"error {error:g}, coverage {coverage:.2f}")


@pytest.mark.parametrize(("error", "mean"), [(0.08, 0.05), (0.7, 0.6)])
def test_a_forecast_that_loses_to_the_mean_is_not_to_be_relied_on(study, error, mean):
    run = dataclasses.replace(study.runs[0], score=Score(error, 0.95, 0.1, 50, 1.0, mean))
    verdict = words.verdict(dataclasses.replace(study, runs=[run]))
    assert verdict.grade == "bad" and "worse than a guess of the mean" in verdict.text


def reach(study):
    return dict(words.tests(study))["reach"]


def test_the_table_says_how_far_the_tests_reached(study):
    text = reach(study)  # the rows end at 30, the fit at 20, and the backtest first cuts at 10
    assert text.endswith("the held-out rows reached 10 s ahead and the backtest reached 10 s ahead")


@pytest.mark.parametrize(("held_out", "backtest"), [(True, False), (False, True), (True, True)])
def test_a_forecast_longer_than_its_tests_is_said_to_be(study, held_out, backtest):
    later = study.runs[0].later[:8] if held_out else None
    far = carry_out(Plan(until=60, backtest=False), study.fit, [later], lambda stage: None)
    text = reach(far := dataclasses.replace(far, _tests=study._tests) if backtest else far)
    assert words.verdict(far).text.startswith("The fit passed")
    assert ("the held-out rows reached 4 s ahead" in text) == held_out
    assert ("the backtest reached 10 s ahead" in text) == backtest
    assert text.endswith(f"the forecast runs 40 s ahead and is untested beyond {10 if backtest else 4} s")


def test_held_out_rows_without_a_position_do_not_lengthen_the_test(study):
    rows = study.runs[0].later
    later = gphamil.Trajectory(rows.t, np.where(rows.t <= 23, rows.q[:, 0], np.nan), rows.p)
    short = carry_out(Plan(cut=20, backtest=False), study.fit, [later], lambda stage: None)
    assert reach(short).endswith("runs 10 s ahead and is untested beyond 3 s")


@pytest.mark.parametrize(
    ("error", "sinusoid", "coverage", "beginning", "said"),
    [
        (0.2, 0.05, 0.9, "A damped sinusoid did clearly better", True),
        (0.2, 0.05, 0.5, "The band may be too narrow", True),
        (0.2, 0.18, 0.9, "The fit passed", False),
        (1e-4, 1e-6, 0.9, "The fit passed", False),
        (0.2, None, 0.9, "The fit passed", False),
    ],
)
def test_the_verdict_says_when_a_sinusoid_did_better(study, error, sinusoid, coverage, beginning, said):
    run = dataclasses.replace(study.runs[0], score=Score(error, coverage, 0.1, 50, sinusoid, 1.0))
    verdict = words.verdict(dataclasses.replace(study, runs=[run]))
    assert verdict.text.startswith(beginning)
    assert said == (verdict.grade == "doubtful")


def test_the_baselines_stand_beside_every_score(study, report):
    lines, html = list(words.results(study)), report.read_text(encoding="utf-8")
    for label, score in [("held out", study.held_out.score), ("backtest", study.backtest.overall)]:
        below = lines[[name for name, _ in lines].index(label) + 1]
        assert below == ("  to beat", f"damped sinusoid {score.sinusoid:.3g}, mean {score.mean:.3g}")
        assert (
            "".join(f"<td>{words.percent(x)}</td>" for x in (score.error, score.sinusoid, score.mean)) in html
        )


def test_a_fit_that_warns_is_not_to_be_relied_on():
    record = gphamil.systems.mass_spring.observe(np.linspace(0, 20, 41), noise=0.02)
    with pytest.warns(gphamil.FitWarning):
        swapped = study_of(gphamil.Trajectory(record.t, record.p, record.q), backtest=False)
    verdict = words.verdict(swapped)
    assert verdict.grade == "bad" and "kinetic energy came out negative" in verdict.text


def test_times_keep_their_digits_on_a_far_clock():
    record = gphamil.Trajectory(1.7e9 + np.array([0, 10, 20]), [0, 1, 0])
    assert words.time_in(1.7e9 + 12.25, record) == "1700000012.25"
