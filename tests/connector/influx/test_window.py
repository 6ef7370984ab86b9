"""Many requests in flight, against a server that answers once a second on a simulated clock."""

import random
import threading

import pytest

from driftline.connector.config.services import InfluxConfig
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.entries import QueuedLines, stages
from driftline.connector.influx.sink import MemorySink, Refused, Restarted, Unavailable
from driftline.connector.influx.window import MOST_IN_FLIGHT, REQUEST_BYTES, Window
from driftline.connector.influx.writer import Writer
from driftline.connector.worker.back_pressure import BackPressure
from tests.connector.influx.standins import InfluxDB3

PADDING = b"x" * (REQUEST_BYTES // 4 - 100)


def line(time, value=0):
    """Four fill a request."""
    return b'm v=%d,text="%b" %d' % (value, PADDING, time)


class PacedSink(MemorySink):
    """Lines that are in flight together land in the wrong order."""

    keeps_order = False

    def __init__(self, seconds=lambda requests: 1.0):
        super().__init__()
        self.seconds = seconds
        self.now = 0.0
        self.widths = []
        self.errors = {}  # for the next request that holds the line
        self.restarted = False

    def write(self, lines):
        [outcome] = self.write_together([lines])
        if outcome:
            raise outcome

    def write_together(self, requests):
        if self.restarted:
            self.restarted = False
            raise Restarted("restarted")
        self.now += self.seconds(len(requests))
        self.widths.append(len(requests))
        return [self.land(b"\n".join(lines)) for lines in requests[::-1]][::-1]

    def land(self, body):
        assert len(body) <= REQUEST_BYTES
        lines = body.split(b"\n")
        for known in self.errors.keys() & lines:
            return self.errors.pop(known)
        return super().write(lines[::-1])


def writer_to(sink, lines=(), **settings):
    writer = Writer(sink, lambda: sink.now, **settings)
    for one in lines:
        writer.put(one)
    return writer


def drain(writer):
    while writer.queued_bytes:
        writer.write_some()


@pytest.mark.parametrize(
    ("seconds", "widths"),
    [(lambda _: 1.0, [1, 8, 11]), (lambda n: 0.07 * n, [1] * 20), (lambda n: 3.0 * n, [1] * 20)],
    ids=["waiting", "quick", "overloaded"],
)
def test_only_a_server_that_waits_gets_many_requests_at_once(seconds, widths):
    sink = PacedSink(seconds)
    drain(writer_to(sink, map(line, range(80))))
    assert (sink.widths, len(sink.lines)) == (widths, 80)


def test_the_window_is_bounded_and_creeps_up_to_a_width_that_failed():
    window = Window(MOST_IN_FLIGHT)
    for _ in range(9):
        window.note_stored(1.0, more_waiting=True)
    assert window.width == MOST_IN_FLIGHT
    window.note_failure(MOST_IN_FLIGHT)
    window.note_failure(1)
    widths = []
    for _ in range(4):
        widths.append(window.width)
        window.note_stored(1.0, more_waiting=True)
    assert widths == [1, 8, 32, 33]


def test_no_ticket_is_done_before_an_earlier_one_and_only_what_failed_is_sent_again():
    sink = PacedSink()
    sink.errors[line(5)] = Unavailable("busy", retry_after=7)
    sink.errors[line(20)] = Refused("conflict", faults={line(20): "its own reason"})
    writer = writer_to(sink, map(line, range(36)))
    assert [writer.write_some(), writer.write_some()] == [0, 7]
    assert (writer.done, writer.dropped, len(sink.lines)) == (4, 0, 28)
    writer.write_some()
    assert (writer.done, len(sink.lines), sink.widths) == (36, 35, [1, 8, 1, 1])
    assert writer.take_dropped(36) == [(21, line(20), "its own reason")]


def test_each_point_ends_as_its_last_version_also_after_a_restart():
    choose = random.Random(0).randrange
    versions = [(choose(40), value) for value in range(100)]
    last = {line(time, value) for time, value in dict(versions).items()}
    sink = PacedSink()
    writer = writer_to(sink, (line(*version) for version in versions), recent_bytes=30 * 2**20)
    drain(writer)
    assert set(sink.lines.values()) == last
    sink.lines.clear()
    sink.widths.clear()
    sink.restarted = True
    writer.put(b"m v=1 99")
    drain(writer)
    assert set(sink.lines.values()) == {*last, b"m v=1 99"}
    assert len(sink.widths) <= 4


def test_dividing_a_refused_request_does_not_put_an_older_version_last():
    sink = MemorySink()
    store = sink.write

    def write(lines):
        if b"bad" in b"".join(lines):
            raise Refused("conflict")
        store(lines)

    sink.write = write
    writer = Writer(sink)
    writer.put(b"m w=1 1\nm v=2 1\nm v=2 2\nm v=2 3\nm bad=1 4")
    writer.write_some()
    assert (sink.lines[b"m", b"1"], writer.dropped) == (b"m v=2 1", 1)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([b"m,t=a\\ b v=1 1", b"m,t=a\\ c v=2 1", b"m,t=a\\ b v=3 2"], [[0, 1, 2]]),
        ([b"m v=1 1", b"m v=2 1", b"m v=1 1"], [[0, 2]]),
        ([b"m v=1,w=1 1", b"m v=1 2", b"m v=2 1"], [[0], [1, 2]]),
        ([b"m w=1 1", b'm v="a,w=\\" b" 1'], [[0], [1]]),
    ],
)
def test_an_older_version_goes_first_unless_it_is_wholly_overwritten(lines, expected):
    found = stages([QueuedLines(*numbered) for numbered in enumerate(lines)])
    assert [[entry.ticket for entry in stage] for stage in found] == expected


@pytest.mark.parametrize(("buffer_mb", "ahead_mb"), [(64, 32), (16, 12)])
def test_the_worker_reads_ahead_of_a_wide_window_but_within_its_buffer(buffer_mb, ahead_mb):
    sink = PacedSink()
    writer = writer_to(sink, map(line, range(17)))
    back_pressure = BackPressure(None, writer, buffer_mb, lambda: sink.now)
    assert back_pressure.writer_is_behind
    writer.write_some()
    while not back_pressure.writer_is_behind:
        writer.put(PADDING)
    assert writer.queued_bytes // 2**20 == ahead_mb


def test_waiting_for_a_flush_is_no_trouble_but_missing_two_is():
    sink, found = PacedSink(), []
    writer = writer_to(sink, [b"m v=1 1"])

    def land(_):
        found.append(writer.in_trouble)
        sink.now += 2
        found.append(writer.in_trouble)

    sink.seconds = lambda _: 1.2
    sink.land = land
    writer.write_some()
    assert found == [False, True]


def test_requests_are_in_flight_together_and_each_gets_its_own_answer():
    requests = [[b"m v=1 %d" % time] for time in range(MOST_IN_FLIGHT)]
    requests[3] = [b'm v="text" 3']
    all_arrived = threading.Barrier(len(requests) - 1, timeout=30)
    with InfluxDB3() as server:
        server.store = lambda _: all_arrived.wait()
        outcomes = InfluxSink(InfluxConfig(url=server.url, bucket="db")).write_together(requests)
    assert list(outcomes.pop(3).faults) == requests[3]
    assert not any(outcomes)
