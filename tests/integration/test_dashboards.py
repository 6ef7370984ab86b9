"""The dashboards' queries on real InfluxDB, over what a real worker wrote."""

import re
from urllib.request import urlopen

import pytest
from msgspec.structs import replace

from driftline.connector.influx.lines import event_line
from driftline.connector.stream.events import new_event
from tests.connector.dashboards.programs import LISTED, UNLISTED, Chronograf, Grafana
from tests.processes import PAPER_V, autoregression
from tests.servers import Plant, eventually, samples

NAMES = [f"hall/{value}" for value in LISTED + UNLISTED]
STRANGER = "hall/x'; SELECT * FROM driftline --"  # discovered, and not in the config

# For some of the streams: events (kind, reason, variable), and why it is then not being charted.
STALE = {
    NAMES[0]: ([("stale", "silent", None), ("stale", "late", None)], "late"),
    NAMES[1]: ([("stale", "refused", None), ("resumed", "refused", None)], None),
    NAMES[2]: ([("stale", None, "a")], None),
    NAMES[3]: ([("stale", "lost", None), ("resumed", None, "a")], "lost"),
    STRANGER: ([("resumed", "late", None), ("stale", "rejected", None)], "rejected"),
}
# What operators did: (kind, by, note). Only the first and the stranger are still shelved.
ACTIONS = {
    NAMES[0]: [("acknowledged", "ed", 'it\'s "seen"'), ("shelved", "ed", None)],
    NAMES[1]: [("shelved", None, "new die"), ("unshelved", None, None), ("cleared", "al", "ok")],
    STRANGER: [("unshelved", "al", None), ("shelved", "al", None)],
}
# A machine's events, (kind, reason). Only the first is still stopped.
MACHINES = {
    NAMES[0]: [("started", None), ("stopped", None)],
    NAMES[2]: [("stopped", None), ("started", None), ("cleared", "mode_changed")],
}
# The stranger's last alarms, each in the place of the one before: (reason, severity).
ALARMS = [(None, "notice"), ("worsened", "warning"), ("out_of_spec", "critical")]
START = 1_767_225_600 * 10**9  # of the dashboards' period


def write_events(plant):
    """As a worker would. Those of the stranger are from before the dashboards' period."""
    lines = []
    for stream, (events, _) in STALE.items():
        first = START - 10**15 if stream == STRANGER else START + 10**12
        for time, (kind, reason, variable) in enumerate(events, first):
            event = new_event(stream, {}, kind, time, f"is {kind}: {reason}", variable, reason)
            lines.append(event_line(event, time))
    for stream, actions in ACTIONS.items():
        first = START - 10**15 if stream == STRANGER else START + 2 * 10**12
        for time, (kind, by, note) in enumerate(actions, first):
            reason = "accepted" if kind == "cleared" else None
            event = new_event(stream, {}, kind, time, f"was {kind}", reason=reason)
            lines.append(event_line(replace(event, by=by, note=note), time))
    for stream, events in MACHINES.items():
        for time, (kind, reason) in enumerate(events, START + 3 * 10**12):
            event = new_event(stream, {}, kind, time, f"has {kind}", reason=reason)
            event = replace(event, mode='cap "2"', cycle="17", context={"lot": "L1"})
            lines.append(event_line(event, time))
    for time, (reason, severity) in enumerate(ALARMS, START + 4 * 10**12):
        event = new_event(STRANGER, {}, "raised", time, f"is {reason}", reason=reason)
        lines.append(event_line(replace(event, severity=severity, context={"lot": "L2"}), time))
    urlopen(f"{plant.influx}/write?db={plant.name}", b"\n".join(lines), timeout=30).close()


@pytest.fixture(scope="module")
def plant(stack, tmp_path_factory):
    """Streams that a worker discovered, each with its own noise and a fault that ends."""
    with Plant(tmp_path_factory.mktemp("dashboards")) as plant:
        hall = {
            "topic": "hall",
            "variables": ["a", "b"],
            "time": "timestamp",
            "split_by": "machine",
            "tags": {"site": 'it\'s {{ :x: $x, "north"'},
            "phase1": {"samples": 300},
            "chart": {"arl": 1000},
            "overrides": {value: {} for value in UNLISTED},
        }
        plant.configure({"hall": hall})
        plant.create("hall")
        for seed, name in enumerate([*NAMES, STRANGER]):
            rows = autoregression(seed, 700, 0.4, PAPER_V)
            rows[400:450, 1] += 4 * PAPER_V[1, 1] ** 0.5
            machine = {"machine": name.removeprefix("hall/")}
            plant.send("hall", [message | machine for message in samples(rows)])
        plant.start_worker()
        # Offsets say too little: a checkpoint also saves the samples that wait for a slow fit.
        eventually(lambda: plant.count() == 400 * (len(NAMES) + 1), 240)
        eventually(lambda: plant.committed() == 700 * (len(NAMES) + 1))
        write_events(plant)
        written = plant.run("dashboards", plant.config, "--out", plant.folder)
        assert written.code == 0, written.err
        yield plant


@pytest.fixture(params=[Chronograf, Grafana])
def program(request, plant):
    return request.param(plant.folder)


def stored(plant, measurement, stream):
    return [row for row in plant.query(f"SELECT * FROM {measurement}") if row["stream"] == stream]


def test_every_query_finds_data_in_every_column(plant, program):
    queries = [query for panel in program.queries(NAMES[0]).values() for query in panel]
    assert len(queries) == 11
    for query in queries:
        rows = plant.query(query)
        assert rows, query
        assert all(any(row[column] is not None for row in rows) for column in rows[0]), query


def test_the_overview_has_every_stream_and_the_limit(plant, program):
    (scores, limit), (latest,), *_ = program.queries(NAMES[0]).values()
    for query in (scores, latest):
        assert {row["stream"] for row in plant.query(query)} == {*NAMES, STRANGER}
    assert {row["limit"] for row in plant.query(limit)} == {1}


@pytest.mark.parametrize("stream", NAMES)
def test_a_chosen_stream_shows_its_own_data_and_no_other(plant, program, stream):
    *_, (ewma,), (companions,), (alarms,) = program.queries(stream).values()
    points = stored(plant, "driftline", stream)
    for query, column, field in ((ewma, "ewma_max", "ewma"), (companions, *["level_score"] * 2)):
        steps = {}
        for point in points:
            steps.setdefault(point["time"] // 10**10, []).append(point[field])
        assert [row[column] for row in plant.query(query)] == [max(s) for s in steps.values()]
    events = stored(plant, "driftline_event", stream)
    messages = [event["message"] for event in events if event["kind"] != "baseline_ready"]
    shown = plant.query(alarms)
    assert [row["message"] for row in shown] == messages[::-1]
    assert any(row["suspects"].startswith("b") for row in shown if row["kind"] == "raised")


def test_the_streams_that_are_not_being_charted_are_listed_with_the_reason(plant, program):
    [query] = program.queries(NAMES[0])["All lines: not being charted now"]
    shown = [(row["stream"], row["reason"], row["message"]) for row in plant.query(query)]
    stale = [(name, why, f"{name} is stale: {why}") for name, (_, why) in STALE.items() if why]
    assert sorted(shown) == sorted(stale)


def test_an_open_alarm_is_listed_with_its_latest_severity_and_context(plant, program):
    [query] = program.queries(NAMES[0])["All lines: in alarm now"]
    shown = {row["stream"]: (row["severity"], row["context"]) for row in plant.query(query)}
    assert shown[STRANGER] == ("critical", "lot L2")
    assert not shown.keys() & set(NAMES[:3])  # which were shelved or cleared


def test_the_streams_that_are_shelved_now_are_listed(plant, program):
    [query] = program.queries(NAMES[0])["All lines: shelved now"]
    shown = [(row["stream"], row["message"]) for row in plant.query(query)]
    assert sorted(shown) == sorted((name, f"{name} was shelved") for name in (NAMES[0], STRANGER))


def test_the_machines_that_are_stopped_now_are_listed(plant, program):
    [query] = program.queries(NAMES[0])["All lines: stopped now"]
    assert [row["stream"] for row in plant.query(query)] == [NAMES[0]]


def test_what_operators_did_in_the_period_is_listed_with_who_and_why(plant, program):
    [query] = program.queries(NAMES[0])["All lines: actions and acceptances"]
    shown = [(row["stream"], row["kind"], row["by"], row["note"]) for row in plant.query(query)]
    done = [(name, *action) for name in NAMES[:2] for action in ACTIONS[name]]
    assert sorted(shown, key=str) == sorted(done, key=str)


def test_the_stale_task_reads_only_the_events_of_a_whole_stream(plant):
    script = (plant.folder / "driftline-stale.tick").read_text()
    measurement = re.search(r"measurement\('(\w+)'\)", script)[1]
    conditions = " AND ".join(f"({c})" for c in re.findall(r"where\(lambda: (.*)\)", script))
    conditions = re.sub(r'!isPresent\(("\w+")\)', r"\1 = ''", conditions).replace("==", "=")
    read = plant.query(f"SELECT * FROM {measurement} WHERE {conditions}")
    whole = [event[:2] for events, _ in STALE.values() for event in events if not event[2]]
    whole += [("shelved", None)] * len(ACTIONS)
    assert sorted((event["kind"], event["reason"]) for event in read) == sorted(whole)


def test_grafana_lists_every_stream(plant):
    listed = plant.query(Grafana(plant.folder).names_query)
    assert {row["value"] for row in listed} == {*NAMES, STRANGER}


def test_chronograf_lists_only_the_names_that_it_can_paste(plant):
    listed = plant.query(Chronograf(plant.folder).names_query)
    assert {row["value"] for row in listed} == {f"hall/{value}" for value in LISTED}


def test_the_alarm_task_reads_what_the_worker_writes(plant):
    script = (plant.folder / "driftline-alarms.tick").read_text()
    [policy] = plant.query("SHOW RETENTION POLICIES")
    assert f'dbrp "{plant.name}"."{policy["name"]}"' in script
    measurement = re.search(r"measurement\('(\w+)'\)", script)[1]
    condition = re.search(r"where\(lambda: (.*)\)", script)[1].replace("==", "=")
    events = plant.query(f"SELECT * FROM {measurement} WHERE {condition}")
    assert {event["kind"] for event in events} == {"raised", "cleared", "shelved"}
    assert [e["stream"] for e in events if e["reason"] == "mode_changed"] == [NAMES[2]]
    assert all(event["id"] and event["message"] and event["stream"] for event in events)


def test_the_deadman_watches_the_heartbeat_that_the_worker_writes(plant):
    script = (plant.folder / "driftline-deadman.tick").read_text()
    measurement = re.search(r"measurement\('(\w+)'\)", script)[1]
    tag = re.search(r'where\(lambda: ("\w+") == workers\)', script)[1]
    group = re.search(r"var workers = (.*)", script)[1]
    assert eventually(lambda: plant.query(f"SELECT * FROM {measurement} WHERE {tag} = {group}"))
