"""`driftline pipe`: what it passes on, what it charts, and what a restart keeps."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from driftline.connector.config.model import Config
from driftline.connector.embedded import Engine, Message
from driftline.connector.errors import UserError
from driftline.connector.pipe import relay as relays
from driftline.connector.pipe.loop import Pipe
from driftline.connector.pipe.relay import Relay
from driftline.connector.pipe.rereads import Rereads
from driftline.connector.pipe.state_file import StateFile
from tests.simulation import LINE, faulty

FROZEN = Path(__file__).with_name("frozen") / "state-v1.bin"
PLAIN = "one a={a},b={b}"
IN_ALARM = 350  # lines, after which the first alarm is open


def document(**keys):
    return {"streams": {"one": {"topic": "one", **LINE, **keys}}}


def lines(template=PLAIN, first=0, end=None, count=700):
    return "".join(
        f"{part.format(**one)} {one['timestamp']}000000\n"
        for one in faulty(0, count)[first:end]
        for part in template.split("\n")
    ).encode()


def of(measurement, output):
    return [line for line in output.splitlines() if line.startswith(measurement.encode() + b",")]


def charted(output):
    return of("driftline", output), of("driftline_event", output)


def expected(count=700, **keys):
    engine = Engine(Config.model_validate(document(**keys)))
    return charted(engine.take(Message("one", one) for one in faulty(0, count)).line_protocol())


class Rig:
    """A pipe in this process, whose input stays open and whose clock moves only when told to."""

    def __init__(self, folder, state=True, echo=True, **keys):
        self.now = 1e9
        self.out = folder / "out"
        self._sink = self.out.open("wb")
        self._source, self._feed = os.pipe()
        self.relay = Relay(self._source, self._sink.fileno(), lambda: False, echo)
        self.file = StateFile(folder / "state") if state else None
        config = Config.model_validate(document(**keys))
        self.pipe = Pipe(config, self.relay, self.file, clock=lambda: self.now)

    def send(self, data):
        with open(self._feed, "wb", closefd=False) as feed:
            feed.write(data)
        return self

    def until(self, text):
        for _ in range(100):
            self.pipe.step()
            if text in self.out.read_bytes():
                return self
        raise AssertionError(f"no {text} came")

    def end(self, killed=False):
        os.close(self._feed)
        while not self.relay.drained:
            self.relay.take(0.1) if killed else self.pipe.step()
        try:
            killed or self.pipe.close(wait_for_fits=True)
        finally:
            self.file and self.file.close()
            self._sink.close()
            os.close(self._source)
        return self.out.read_bytes()


@pytest.mark.parametrize(
    ("template", "keys"),
    [
        ("one data_a={a},z_0_t={b}", {"variables": {"a": "data.a", "b": "z[0].t"}, "records": "r"}),
        ("one a={a},t={b}", {"variables": {"a": "x.y", "b": "x.t"}, "time_format": "%Y"}),
        (PLAIN, {"format": "avro", "time": [], "topic": None, "topic_pattern": ".*"}),
        (PLAIN, {"format": "line_protocol", "topic": "plant", "where": {"measurement": "one"}}),
        (
            "one,site=x a={a},b={b}",
            {
                "format": "telegraf_json",
                "variables": {"a": "fields.a", "b": "b"},
                "where": {"name": "one", "tags.site": "x"},
            },
        ),
    ],
)
def test_a_config_for_kafka_reads_lines(tmp_path, template, keys):
    assert charted(Rig(tmp_path, **keys).send(lines(template)).end()) == expected()


@pytest.mark.parametrize(
    ("template", "keys"),
    [
        ("one,m=x a={a}\none,m=x b={b}", {"format": "opcua", "split_by": {"m": "$key"}}),
        ("one,device=x a={a},b={b}", {"format": "sparkplug", "split_by": {"m": "device"}}),
        (
            "one,m=x a={a}\none H.x.B={b}",
            {"format": "kepware", "split_by": "m", "variables": {"a": "H.{m}.A", "b": "H.{m}.B"}},
        ),
        (
            "one,topic=x/a value={a}\none,topic=x/b value={b}",
            {"format": "single_tag", "split_by": "m", "variables": {"a": "{m}/a", "b": "{m}/b"}},
        ),
    ],
)
def test_a_config_for_single_tags_assembles_lines(tmp_path, template, keys):
    output = Rig(tmp_path, assemble={"interval": "1s"}, **keys).send(lines(template)).end()
    points, _ = expected(assemble={"interval": "1s"})
    assert of("driftline", output.replace(b",m=x,stream=one/x", b",stream=one")) == points


def test_every_line_is_passed_on_and_the_bad_ones_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(relays, "LONGEST_LINE", 1000)
    bad = [b"junk", b"\xff v=1", b'open s="never closed', b"x v=1 1 1", b"x v=" + b"1" * 200_000]
    good = [
        b"",
        b"# note",
        b'x,t=" s="two\nlines",n=1i 1',
        b"one a=1 -9999999999999999999",
        b"x v=1\r",
    ]
    data = b"\n".join([*bad, *good, b""]) + lines()
    rig = Rig(tmp_path, topic=None, topic_pattern="one|driftline.*").send(data).until(b"junk")
    own = b"driftline a=1,b=1 1\n"
    rig.send(own).until(own).pipe.step()
    rig.now += 10
    [beat] = of("driftline_worker", rig.until(b"driftline_worker").out.read_bytes())
    assert beat.startswith(b"driftline_worker,group=driftline streams=1i,")
    assert b",bad_lines=5i,repeats=0i,rejected=1i,lag=0i,ready=1i " in beat
    output = rig.send(b"one a=1,b=1").end()
    passed = [
        line for line in output.split(b"\n") if not line.startswith((b"driftline,", b"driftline_"))
    ]
    assert b"\n".join(passed) == data + own + b"one a=1,b=1\n"
    assert charted(output) == expected()


def test_nothing_goes_into_the_middle_of_a_string_and_silence_is_noticed(tmp_path):
    rig = Rig(tmp_path, stale_after="1m").send(b'x v=1\nx s="one\n').until(b"x v=1")
    rig.now += 61
    output = rig.until(b"kind=stale").send(b'two" 1\n').end()
    assert b'\nx s="one\ntwo" 1\n' in output


def test_without_echo_or_state_it_writes_only_its_own_lines_and_all_of_them(tmp_path):
    output = Rig(tmp_path, state=False, echo=False, reorder="5s").send(lines()).end()
    points, events = expected()
    assert sorted(output.splitlines()) == sorted(points + events)


def test_a_restart_goes_on_and_input_that_is_read_again_is_not_charted(tmp_path):
    output = Rig(tmp_path).send(lines(end=IN_ALARM, count=1500)).end()
    output += Rig(tmp_path).send(lines(first=IN_ALARM, end=1400, count=1500)).end()
    output += Rig(tmp_path).send(lines(first=5, end=1450, count=1500) + lines(count=1500)).end()
    assert charted(output) == expected(1500)


def test_a_clock_that_was_set_back_over_a_restart_is_let_through():
    now = 0
    before = Rereads({}, 0, lambda: now)
    assert not any(before.is_repeat(b"one", n * 10**9, b"%d" % n) for n in range(5000))
    after = Rereads(before.series, 0, lambda: now)
    skipped = 0
    for now in range(1000, 2000):
        skipped += after.is_repeat(b"one", now * 10**9, b"new %d" % now)
    assert skipped == 61


def test_after_a_kill_the_alarm_is_said_again_and_is_then_cleared(tmp_path):
    points, events = expected()
    rig = Rig(tmp_path).send(lines(end=IN_ALARM)).until(b"kind=raised")
    rig.now += 3600
    rig.send(lines(first=IN_ALARM, end=IN_ALARM + 1)).until(points[100]).end(killed=True)
    assert charted(Rig(tmp_path).send(lines()).end()) == (points[101:], events[1:])


def test_version_1_of_the_state_file_opens(tmp_path):
    """It is from a pipe that was killed in an alarm."""
    (tmp_path / "state").write_bytes(FROZEN.read_bytes())
    points, events = charted(Rig(tmp_path).send(lines()).end())
    assert len(points) == 700 - IN_ALARM
    assert [line.split(b'"')[1] for line in events] == [e.split(b'"')[1] for e in expected()[1]]


def test_a_full_disk_stops_neither_the_alarms_nor_the_old_state(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    rig = Rig(tmp_path)
    saved = (tmp_path / "state").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    rig.send(lines()).until(b"kind=raised").now += 10
    rig.until(b"ready=0i")
    with pytest.raises(UserError, match="No space left"):
        rig.end()
    assert (tmp_path / "state").read_bytes() == saved
    assert not (tmp_path / "state.new").exists()


def test_a_state_file_that_cannot_be_had_is_refused(tmp_path):
    (tmp_path / "link").symlink_to("state")
    with closing(StateFile(tmp_path / "state")), pytest.raises(UserError, match="another pipe"):
        StateFile(tmp_path / "link")
    with pytest.raises(UserError, match="folder must exist"):
        StateFile(tmp_path / "none" / "state")
    with pytest.raises(UserError, match="not a file"):
        StateFile(tmp_path)


def test_the_command_saves_at_a_signal_and_only_passes_on_with_a_damaged_file(tmp_path):
    (tmp_path / "plant.yaml").write_text(json.dumps(document()))
    state = tmp_path / "state"
    command = [Path(sys.executable).with_name("driftline"), "pipe", "plant.yaml", "--state", state]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)

    with subprocess.Popen(command, cwd=tmp_path, **streams) as process:
        process.stdin.write(lines(end=IN_ALARM))
        process.stdin.flush()
        output = b""
        while b"kind=raised" not in output and process.poll() is None:
            output += process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        output += process.stdout.read()
        assert all(line.startswith(b"I! ") for line in process.stderr)
    assert process.returncode == 0
    assert charted(output + Rig(tmp_path).send(lines(first=IN_ALARM)).end()) == expected()

    state.write_bytes(damaged := state.read_bytes()[:-1])
    with subprocess.Popen(command, cwd=tmp_path, **streams) as process:
        assert b"state file is damaged" in process.stderr.readline()
        assert process.communicate(lines())[0] == lines()
    assert process.returncode == 2
    assert state.read_bytes() == damaged
