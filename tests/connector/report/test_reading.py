"""What a reader takes from a report: its headline, times and lengths, on screen and on paper."""

import json
import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from driftline.connector.report.text import PageClock, with_code
from tests.browser import launched, page_of, printed_text
from tests.command_line import run_cli
from tests.connector.report.test_machines import SPY
from tests.simulation import QUICK

START = 1_767_225_600  # 2026-01-01 00:00 UTC


@pytest.fixture(scope="module")
def browser(chromium):
    with launched(chromium) as browser:
        yield browser


@pytest.fixture
def replay(tmp_path):
    """The path of the report, for rows that are a minute apart, of which 300 are Phase I."""

    def replay(columns, **keys):
        table = {"time": START + 60 * np.arange(len(columns["a"])), **columns}
        lines = [table, *zip(*table.values(), strict=True)]
        data, config, page = (tmp_path / name for name in ("in.csv", "c.yaml", "report.html"))
        data.write_text("\n".join(",".join(map(str, line)).replace("nan", "") for line in lines))
        stream = {"topic": "t", "time": "time", "variables": ["a", "b"], "chart": QUICK}
        config.write_text(
            json.dumps({"streams": {"s": stream | {"phase1": {"samples": 300}} | keys}})
        )
        done = run_cli("replay", config, data, "--report", page)
        assert done.code == 0, done.err
        return page

    return replay


def noise(rows):
    return dict(zip("ab", np.random.default_rng(0).normal(size=(2, rows)), strict=True))


def headline(page):
    return re.search("<h1>(.*)</h1>", page.read_text())[1]


def test_every_alarm_is_on_the_paper_in_the_streams_zone_with_its_suspect(replay, browser):
    columns = noise(3400)
    for n in range(30):
        columns["ab"[n == 29]][400 + 100 * n :][:8] += 12
    chart = QUICK | {"min_duration": 3}
    report = replay(columns, time_zone="Asia/Kolkata", chart=chart)
    with page_of(browser, timezone_id="America/Denver") as page:
        page.add_init_script(SPY)
        page.goto(report.as_uri())
        captions = page.locator("figcaption").all_inner_texts()
        assert captions[0].startswith("Score")
        assert captions[1:4] == ["Most blamed: a", "Most blamed: b", "EWMA of the log Bayes factor"]
        assert "01-01 05:30" in page.evaluate("written")  # the first tick
        raised = page.locator("tr:has([data-from]) td:nth-child(2)").all_inner_texts()
        assert len(raised) >= 30
        assert raised[0] == "2026-01-01 12:12:00"  # row 402, 5.5 h ahead

        paper = printed_text(page)
        assert [time for time in raised if time not in paper] == []
        assert "Times are in Asia/Kolkata." in paper
        assert "after 3 in a row" in paper
        assert not re.search("UTC|`|Zoom", paper)
        page.evaluate("onbeforeprint()")
        assert page.evaluate("document.querySelector('.tall').width") == 2 * 700
        page.evaluate("onafterprint()")

        page.get_by_text("Zoom", exact=True).last.click()
        assert page.locator(".suspects figcaption").first.inner_text() == "Suspect: b"


def test_folded_modes_are_printed_and_fold_again(replay, browser):
    columns = noise(1280) | {"recipe": [f"r{n // 320}" for n in range(1280)]}
    with page_of(browser) as page:
        page.goto(replay(columns, mode="recipe").as_uri())
        assert printed_text(page).count("Phase I evidence") == 4
        assert page.locator(".mode[open]").count() == 0


def test_an_unseen_stretch_has_its_true_ends_and_count(replay):
    columns = noise(900) | {"load": np.sin(np.arange(900) / 5)}
    columns["load"][[*range(400, 410), 425, 440, 441, 700]] = 9
    chart = {"method": "adaptive", "given": "load", "arl": 1000}
    text = replay(columns, variables=["a", "b", "load"], chart=chart).read_text()
    table = text.partition("<h2>Unseen conditions")[2].partition("</section>")[0]
    cells = re.findall('<td class="time">([^<\n]*)', table)
    assert cells == ["2026-01-01 06:40:00", "2026-01-01 07:21:00", "13 of 42 samples"]
    assert "in no stretch that is listed: 1 more" in table


def test_the_second_alarm_of_a_sample_zooms_to_that_sample(replay):
    columns = noise(500)
    columns["a"][400:] += 60
    columns["b"][400:] += 9
    text = replay(columns, variables={"a": {}, "b": {"spec": {"high": 5}}}).read_text()
    assert re.findall(r'data-from="(\d+)"', text) == ["400", "400"]
    assert "whatever the score" in text
    assert '[400, "out_of_spec"]' in text


@pytest.mark.parametrize(
    ("blind", "expected"),
    [
        (slice(400, 450), "s stayed in control for the 549 samples that were charted."),
        (slice(400, 850), "s was mostly not charted. No alarm was raised in the 149 samples"),
        (slice(800, 900), "s was not being watched when the run ended."),
    ],
)
def test_time_without_a_known_state_is_not_called_in_control(replay, blind, expected):
    """The first sample after the spell follows a gap, and so has no score either."""
    state = np.ones(900)
    state[blind] = np.nan
    state[blind.start] = 0  # the last that is known is a stop
    page = replay(noise(900) | {"on": state}, running="on > 0")
    assert headline(page).startswith(expected)
    assert "<h2>Not watched" in page.read_text()


def test_samples_without_a_score_are_not_called_charted(replay):
    columns = noise(900) | {"c": np.random.default_rng(1).normal(size=900)}
    columns["a"][400:880] = columns["b"][400:880] = np.nan
    page = replay(columns, variables={"a": {}, "b": {}, "c": {"alarm": False}})
    assert headline(page).startswith("s was mostly not charted.")
    assert "<h2>Not watched" in page.read_text()


def test_a_doubtful_phase1_is_the_headline(replay):
    columns = noise(500)
    columns["a"][200:] += 6
    page = replay(columns, chart={"arl": 1000})
    assert headline(page).startswith("s: Phase I is doubtful: ")
    assert "stayed in control" not in page.read_text()


def test_messages_have_local_times_and_code_but_no_markup():
    clock = PageClock(ZoneInfo("Europe/Berlin"))
    moved = clock.within("since 23:30:00 UTC, in cycle 01:00:00 UTC", "2026-01-01T23:45:00.000Z")
    assert moved == "since 2026-01-02 00:30:00, in cycle 01:00:00 UTC"
    twice = [clock.text(f"2026-10-25T0{hour}:30:00Z") for hour in (0, 1)]
    assert twice == ["2026-10-25 02:30:00+02:00", "2026-10-25 02:30:00+01:00"]
    assert with_code("<b> `<i>` `") == "&lt;b&gt; <code>&lt;i&gt;</code> `"
