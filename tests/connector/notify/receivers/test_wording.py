from zoneinfo import ZoneInfo

from driftline.connector.notify.delivery import Digest
from driftline.connector.notify.wording import Words, words_for
from tests.connector.notify.receivers.rig import ALARM, LINK, told

BERLIN = {"zone": ZoneInfo("Europe/Berlin")}


def test_an_alarm_says_where_what_how_much_since_when_and_on_which_lot():
    assert words_for(told(how=BERLIN)) == Words(
        "Alarm: press/2, oil_temp (lot L7)",
        [
            "What: press/2 out of control: oil_temp is 3.1 °C above target",
            "Since: about 2026-01-05 07:56:50 CET (alarm at 07:58:40 CET)",
            "During: lot L7",
            "Tags: hall B",
        ],
        LINK,
    )


def test_an_end_says_what_it_ends():
    end = {"kind": "cleared", "message": "press/2 is back in control", "suspects": []}
    words = words_for(told("ends", told(), BERLIN, time="2026-01-05T07:23:40.000Z", **end))
    assert words.title == "Alarm over: press/2, oil_temp (lot L7)"
    assert words.lines[:3] == [
        "What: press/2 is back in control",
        "At: 2026-01-05 08:23:40 CET, after 25 min",
        "It was: press/2 out of control: oil_temp is 3.1 °C above target",
    ]


def test_an_escalation_and_a_sample_say_so_first():
    late = told(severity="critical", how={"unacknowledged_for": 900})
    assert words_for(late).title.startswith("CRITICAL alarm, unacknowledged for 15 min: press/2")
    sample = words_for(told(how={"is_test": True}))
    assert sample.title.startswith("TEST ")


def test_times_in_a_sentence_move_to_the_zone_but_those_in_a_note_do_not():
    note = "back by 09:00:00 UTC"
    message = f"press/2 is shelved until 2026-01-05 22:00:00 UTC by ann: {note}"
    shelf = told(kind="shelved", message=message, note=note, how={"zone": ZoneInfo("Asia/Dubai")})
    expected = f"What: press/2 is shelved until 2026-01-06 02:00:00 UTC+04 by ann: {note}"
    assert words_for(shelf).lines[0] == expected


def test_a_digest_counts_everything_and_lists_open_criticals_first():
    alarms = [
        told(id=f"a{n}", stream=f"press/{n}", message=ALARM["message"].replace("/2", f"/{n}"))
        for n in range(1200)
    ]
    over = told(id="over", stream="press/0", severity="critical")
    end = told("ends", over, id="end", kind="cleared", stream="press/0", severity="critical")
    words = words_for(Digest([over, end, *alarms, told(id="open", severity="critical")], LINK))
    assert words.title == "Digest: 1,203 events on 1,200 streams, with 2 CRITICAL alarms"
    assert words.lines[:3] == [
        "In all: 2 × CRITICAL alarm; 1,200 × Alarm; 1 × Alarm over",
        "• CRITICAL alarm: press/2, oil_temp (lot L7) at 2026-01-05 06:58:40 UTC: "
        "oil_temp is 3.1 °C above target",
        "• Alarm: press/0, oil_temp (lot L7) at 2026-01-05 06:58:40 UTC: "
        "oil_temp is 3.1 °C above target",
    ]
    [rest] = words.lines[11:]
    assert rest.startswith("And 1,193 more, on press/9, press/10, ")


def test_long_text_is_cut_and_leaves_room_for_the_rest():
    name = "n" * 5000
    words = words_for(told(stream=name, message=f"{name} is hot {name}", tags={name: name}))
    assert words.title.endswith("…, oil_temp (lot L7)")
    assert "is hot" in words.lines[0]
    assert len("".join(words.lines)) < 1500
