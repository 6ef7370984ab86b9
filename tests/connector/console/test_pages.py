"""The console's pages in Chromium, beside a worker on the in-process broker."""

import re
import threading
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from driftline.connector.console import web
from driftline.connector.influx.sink import Unavailable
from driftline.connector.state.commands import send_command
from tests.browser import launched, page_of
from tests.connector.console.room import Room
from tests.servers import START, samples

ZONE = "Asia/Kolkata"
PHONE = {"width": 390, "height": 800}
ADAPTIVE = {"method": "adaptive", "arl": 1e6}  # a method that can accept a new normal
FAULTS = [(300, 311), (400, 411), (500, 511), (600, 611)]  # the first row and the end of each


class Line(Room):
    """The stream `oven` is in the second of its alarms, and the stream `calm` has none."""

    def __init__(self, **others):
        super().__init__({"oven": {"chart": ADAPTIVE}, "calm": {}, **others})
        rows = np.random.default_rng(0).normal(size=(700, 2))
        self.world.send("calm", samples(rows[:300]))
        for first, end in FAULTS:
            rows[first:end, 0] += 8
        self._messages = samples(rows)
        self._sent = 0
        self.run_to(410)

    def run_to(self, row):
        self.world.send("oven", self._messages[self._sent : row])
        self.world.now = max(self.world.now, START / 1000 + row)
        self._sent = row
        self.settle()

    def events(self, kind):
        return [event for event in self.world.events("oven") if event["kind"] == kind]


@pytest.fixture(scope="module")
def browser(chromium):
    expect.set_options(timeout=30_000)
    with launched(chromium) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with page_of(browser, timezone_id=ZONE) as page:
        yield page


@pytest.fixture
def line(monkeypatch):
    line = Line()
    send = partial(send_command, pause=lambda _: line.world.turn(line.worker))
    monkeypatch.setattr(web, "send_command", send)
    with line.served() as line.address:
        yield line


def refresh(page):
    """Do now what the page would do within two seconds."""
    page.evaluate("Promise.all([pagePoll.refresh(), historyPoll.refresh()])")


def local(time):
    return f"{datetime.fromisoformat(time).astimezone(ZoneInfo(ZONE)):%Y-%m-%d %H:%M:%S}"


def test_an_alarm_that_has_cleared_opens_from_the_shift_and_from_its_id(line, page):
    first, _ = line.events("raised")
    page.goto(line.address)
    expect(page.locator("#shift-alarms td:nth-child(3)")).to_have_text(["▲ Open", "Ended"])
    page.get_by_role("link", name=local(first["time"])).click()
    assert f"#stream=oven&event={first['id']}&at=" in page.url

    page.goto("about:blank")
    page.goto(f"{line.address}#stream=oven&event={first['id']}")
    expect(page.locator("#event-title")).to_have_text(f"Event: raised at {local(first['time'])}")
    expect(page.locator("#suspects")).to_contain_text(local(first["suspects"][0]["since"]))
    expect(page.locator("#charts canvas").first).to_be_visible()
    expect(page.locator("#accept")).to_be_disabled()  # it would be for an alarm that is not shown

    page.fill("#from", local(first["time"]).replace(" ", "T")[:16])
    page.click("#show-period")
    assert f"&from={first['time'][:16]}:00Z&to=" in page.url
    page.click("#to-present")
    expect(page.locator("#accept")).to_be_enabled()
    page.select_option("#samples", "last=3600")
    expect(page.locator("#no-chart")).to_contain_text("From ")
    assert page.url.endswith("#stream=oven&last=3600")

    page.goto(f"{line.address}#stream=oven&event=unheard-of")
    expect(page.locator("#event-message")).to_contain_text("no event of this stream with that id")


def test_every_time_is_in_the_zone_that_the_page_names(line, page):
    page.goto(f"{line.address}#stream=oven")
    page.fill("#note", "until 06:00:00 UTC")
    page.click("#shelve")
    expect(page.locator("#result")).to_contain_text("is shelved until")
    until = local(line.events("shelved")[0]["until"])
    assert until in page.inner_text("#result")
    line.run_to(510)
    line.press(action="unshelve", stream="oven")
    refresh(page)
    expect(page.locator("#events")).to_contain_text(f"until {until} by console: until 06:00:00 UTC")
    expect(page.locator("#happening")).to_contain_text("as it was at 2026-01-01 05:38:2")
    assert re.fullmatch(r"Times are in Asia/\w+ \(UTC\+05:30\)\.", page.inner_text("#zone"))
    text = page.inner_text("#stream").replace("06:00:00 UTC", "")
    assert not re.search(r"UTC|\dZ|for about|this sample", text)


def test_a_note_and_a_confirmation_are_for_the_alarm_that_was_shown(line, page):
    page.goto(f"{line.address}#stream=oven")
    page.fill("#note", "the door was open")
    line.run_to(510)
    refresh(page)
    expect(page.locator("#stray-note")).to_contain_text("has been replaced by another")
    page.click("#ack")
    expect(page.locator("#result")).to_contain_text(re.compile("Nothing was sent.*door was open"))
    assert not line.events("acknowledged")

    def answer_after_the_next_alarm(dialog):
        line.run_to(610)
        dialog.accept()

    page.once("dialog", answer_after_the_next_alarm)
    page.click("#accept")
    expect(page.locator("#result")).to_contain_text("no longer has the alarm")
    assert not any("by" in event for event in line.events("cleared"))

    page.fill("#note", "only for the oven")
    page.goto(f"{line.address}#stream=calm")
    expect(page.locator("#result")).to_contain_text("that you began for oven was not sent")
    expect(page.locator("#note")).to_have_value("")
    expect(page.locator("#shelve")).to_be_enabled()
    expect(page.locator("#accept")).to_be_disabled()


def test_an_alarm_under_a_shelf_is_accepted_once_a_worker_comes(line, page, monkeypatch):
    line.press(action="shelve", stream="oven", seconds=3600)
    line.run_to(510)
    monkeypatch.setattr(web, "send_command", send_command)
    monkeypatch.setattr(web, "_COMMAND_WAIT", 0)
    page.goto(f"{line.address}#stream=oven")
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#accept")
    expect(page.locator("#result")).to_contain_text("waiting for a worker")
    line.settle()
    expect(page.locator("#result")).to_contain_text("has its new state accepted")


def test_the_state_and_the_buttons_do_not_wait_for_influxdb(line, page):
    gave_up = threading.Event()

    def hang(*_, **__):
        gave_up.wait(60)
        raise Unavailable("no answer from http://influx: ReadTimeoutError('timed out')")

    line.world.sink.latest = hang
    page.goto(f"{line.address}#stream=oven&event={line.events('raised')[-1]['id']}")
    expect(page.locator("#ack")).to_be_enabled()
    expect(page.locator("#suspects td").first).to_have_text("a")
    assert page.inner_text("#no-chart") == "Waiting for InfluxDB to answer…"
    gave_up.set()
    expect(page.locator("#no-chart")).to_have_text("InfluxDB cannot be read: it does not answer.")


def test_failures_are_told_in_sentences(line, page, monkeypatch):
    assert page.goto(f"{line.address}no/such/page").status == 404
    assert page.inner_text("h1") == "There is no such page."
    monkeypatch.setattr(web, "_overview", lambda _: 1 / 0)
    page.get_by_role("link", name="Go to the list").click()
    expect(page.locator("#warnings")).to_contain_text("by a fault of its own")
    page.route("**/api/**", lambda route: route.fulfill(status=502, body="<h1>Bad Gateway</h1>"))
    refresh(page)
    expect(page.locator("#warnings")).to_contain_text("a proxy answered in its place (HTTP 502)")


def test_back_returns_to_the_same_place_in_a_list_that_fits_a_phone(page):
    line = Line(**{f"hall-{n:03}": {} for n in range(230)})
    row = line.board.view.entries["hall-220"].row
    row.silent_for = 790
    row.unwatched = ["nozzle"]
    page.set_viewport_size(PHONE)
    with line.served() as address:
        page.goto(address)
        page.fill("#search", "hall")
        page.click("#more")
        link = page.get_by_role("link", name="hall-220")
        link.scroll_into_view_if_needed()
        place = link.bounding_box()
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        link.click()
        expect(page.locator("#happening")).to_contain_text("Silent for 13 min")
        expect(page.locator("#happening")).to_contain_text("Not watched: nozzle")
        page.reload()
        page.go_back()
        expect(page.locator("#shown")).to_contain_text("230 of 230")
        assert (page.input_value("#search"), link.bounding_box()) == ("hall", place)
