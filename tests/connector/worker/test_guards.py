"""The rare cases that the commit and the restore guard against, each by itself."""

import itertools
from contextlib import suppress

import pytest

from driftline.connector.broker.client import Message, Partition
from driftline.connector.decode.readings import Postponed
from driftline.connector.errors import InvalidMessage
from driftline.connector.routing.router import Router
from driftline.connector.state import records
from driftline.connector.state.control import Control
from driftline.connector.state.topic import StateTopic
from driftline.connector.stream.output import Rejected
from driftline.connector.worker import assignment, transactions
from driftline.connector.worker.dead_letters import DeadLetters
from tests.simulation import Crash, World, at_step, crash_at, faulty

DATA = faulty(1)
ONE = Partition("one", 0)
IN_ALARM = ["baseline_ready", "raised"]
GOOD = {"one": {}}
CHANGED = {"one": {"variables": {"a": "a", "renamed": "b"}}}
GONE = {"removed": {"other": {"topic": "one", "where": {"z": "1"}}}, "dropped": {"elsewhere": {}}}
TWO = {"one": {}, "two": {}}
LATE = DATA[3]
DAY = 86_400


def saved(count, streams=GOOD, **sections):
    world = World(streams, **sections)
    world.client.create_topic("elsewhere")
    world.send("one", DATA[:count])
    world.settle(worker := world.worker())
    return world, worker


def block_checkpoints(world, worker):
    world.sink.down = True
    worker.writer.put(b"other a=1 1")


def die_unsaved(world, worker, messages):
    """Their events go out, and nothing else does."""
    block_checkpoints(world, worker)
    world.send("one", messages)
    world.turn(worker, turns=9)
    world.kill(worker)
    world.sink.down = False


def restart(world, worker, streams):
    world.kill(worker)
    world.configure(streams)
    world.settle(worker := world.worker())
    return worker


def reload(world, worker, streams):
    world.configure(streams)
    worker.reconfigure(world.catalog)
    world.settle(worker)


def make_again(world):
    del world.broker.topics["one"]
    world.client.create_topic("one", 1)


def cut_short(world, end):
    segment = world.broker.segments[ONE]
    segment.end = end
    del segment.entries[end:]


def stored(world, kind):
    prefix = f"{kind}/one/0/".encode()
    return {place: value for place, value in world.state().items() if place[1].startswith(prefix)}


def overwrite(world, kind, change):
    for (partition, key), value in stored(world, kind).items():
        world.client.commit([Message(partition.topic, key, change(value), partition.partition)], {})


def position(world):
    [value] = stored(world, "position").values()
    return records.unpack(value, records.Position).offset


def after_each_commit(worker, action):
    commit = worker.client.commit

    def watched(messages, offsets):
        commit(messages, offsets)
        action(messages, offsets)

    worker.client.commit = watched


def crash_after(worker, prefix):
    def crash(messages, offsets):
        if any(message.key.startswith(prefix) for message in messages):
            raise Crash

    after_each_commit(worker, crash)


def stream(worker):
    return worker.assignment.tasks[ONE].streams["one"]


def stored_events(world):
    return [key for key in world.sink.lines if b",kind=" in key[0]]


def letter_offsets(world):
    return sorted(letter["source"]["offset"] for letter in world.letters())


@pytest.fixture
def sliced(monkeypatch):
    monkeypatch.setattr(transactions, "_SLICE_BYTES", 1)


def test_every_commit_is_fenced_and_leaves_the_groups_offset_at_the_saved_position(sliced):
    world, worker = saved(10)
    worker.disconnect()

    def check(messages, offsets):
        asks_for_a_route = messages and messages[0].key.startswith(b"route/")
        if "one" in worker.client.subscription and not asks_for_a_route:
            assert offsets[ONE] == position(world)

    after_each_commit(worker, check)
    world.send("one", DATA[10:350])
    world.settle(worker)
    world.sink.down = True
    world.send("one", DATA[350:])
    world.turn(worker, turns=6)
    world.configure(GONE["dropped"])
    worker.reconfigure(world.catalog)
    world.turn(worker, turns=12)
    assert stored(world, "displaced")


def test_without_transactions_a_worker_that_has_lost_its_partition_writes_nothing():
    world, worker = saved(300, kafka={"delivery": "at_least_once"})
    world.send("one", DATA[300:350])
    batches = worker.client.poll(0)
    worker.client.poll = lambda *_: batches
    worker.client.reassigned = lambda: None
    world.kill(worker)
    assert not worker.step()
    assert world.kinds() == ["baseline_ready"]


@pytest.mark.parametrize("delivery", ["exactly_once", "at_least_once"])
def test_a_crash_as_an_alarm_goes_out_loses_it_nowhere(sliced, delivery):
    for number in range(1, 9):
        world, worker = saved(300, kafka={"delivery": delivery})
        world.send("one", DATA[300:350])
        worker.client._step = crash_at(number)
        with pytest.raises(Crash):
            world.settle(worker)
        restart(world, worker, GOOD)
        assert len({event["id"] for event in world.events() if "source" in event}) == 2
        assert world.kinds() == IN_ALARM or delivery == "at_least_once"
        assert len(stored_events(world)) == 2


def test_a_large_checkpoint_lets_the_worker_read_between_its_transactions(sliced):
    world = World({"one": {"split_by": ["m"]}})
    world.send("one", [{**DATA[0], "m": number} for number in range(9)])
    world.turn(worker := world.worker(), turns=2)
    turns = []
    after_each_commit(worker, lambda *_: turns.append(worker.turns))
    world.settle(worker)
    assert len(set(turns)) == len(turns) > 5


def test_a_refused_point_gets_its_letter_from_the_checkpoint_that_lets_its_message_go():
    world, worker = saved(260)
    world.sink.refused = {"one"}
    for part in (DATA[260:265], DATA[265:270]):
        world.send("one", part)
        world.now += 2
        worker.step()
    worker.writer.write_some()
    worker.step()
    assert (position(world), len(world.letters())) == (265, 5)
    assert world.broker.offsets[ONE] == worker.assignment.tasks[ONE].committed == 265


def test_a_steady_flow_of_refused_points_does_not_put_off_the_checkpoint():
    world, worker = saved(260)
    world.sink.refused = {"one"}
    for message in DATA[260:300]:
        world.send("one", [message])
        world.now += 0.2
        worker.step()
        worker.writer.write_some()
    assert position(world) > 285


def test_a_flood_whose_letters_were_discarded_is_read_again_only_once(monkeypatch):
    monkeypatch.setattr(assignment, "_MOST_LETTERS", 100)
    world, worker = saved(10)
    world.send("one", [*[b"junk"] * 1000, *DATA[10:100]])
    world.settle(worker)
    assert letter_offsets(world) == list(range(10, 1010))
    assert 1000 < worker.meters.rejected.total() <= 2000


def test_a_phase1_that_begins_anew_is_not_saved_with_the_chunks_of_the_last():
    world, worker = saved(0)
    world.send("one", [{**message, "a": 1, "b": 1} for message in DATA[:249]])
    world.settle(worker)
    before = stored(world, "chunk")
    block_checkpoints(world, worker)
    world.send("one", [{**DATA[249], "a": 1, "b": 1}, *DATA[250:490]])
    for _ in range(4):  # with no checkpoint
        worker.step()
    world.sink.down = False
    world.settle(worker)
    assert world.kinds() == ["baseline_failed"]
    assert stored(world, "chunk").keys().isdisjoint(before)


def test_a_chunk_is_not_written_again_after_a_restore():
    world, worker = saved(240)
    worker.disconnect()
    keys = []
    after_each_commit(worker, lambda messages, _: keys.extend(m.key for m in messages))
    world.send("one", DATA[240:245])
    world.settle(worker)
    assert {key.partition(b"/")[0] for key in keys} == {b"position", b"snapshot"}


def test_a_reading_whose_message_is_gone_still_gets_its_letter():
    letters = DeadLetters("letters", ONE)
    letters.add([], [Rejected(7, "one", InvalidMessage("late", "why"))])
    assert len(letters.take()["one"]) == 1


def test_a_baseline_learned_from_messages_that_an_earlier_chart_had_passed_is_announced_once():
    world, worker = saved(10)
    die_unsaved(world, worker, DATA[10:])
    assert world.kinds()[-1] == "cleared"
    world.reset("one")
    for _ in range(2):
        die_unsaved(world, world.worker(batch=500), [])
        ready = [e["source"]["offset"] for e in world.events() if e["kind"] == "baseline_ready"]
        assert ready == [249, 259]


def test_a_flush_saves_the_letter_of_a_point_that_belongs_to_no_unsaved_message():
    world, worker = saved(10)
    world.sink.refused = {"one"}
    worker.writer.put(b"driftline,stream=one a=1 1")
    worker.writer.write_some()
    assert worker.flush(60)
    assert len(world.letters()) == 1


@pytest.mark.parametrize("after", [b"chunk", b"snapshot"])
def test_a_checkpoint_that_is_cut_short_loses_and_repeats_nothing(sliced, after):
    world, worker = saved(10, TWO)
    world.kill(worker)
    world.send("two", DATA[:5])
    messages = [*DATA[10:240], LATE, b"junk", {**DATA[240], "a": "hot"}]
    world.send("one", messages)
    crash_after(worker := world.worker(batch=500), after)
    with pytest.raises(Crash):
        world.settle(worker)
    [snapshot] = stored(world, "snapshot").values()
    assert (records.unpack(snapshot, records.Snapshot).offset > 9) == (after == b"snapshot")
    worker = restart(world, worker, TWO)
    assert letter_offsets(world) == [240, 241, 242]
    assert stream(worker).history_length == 240


def test_a_letter_that_no_snapshot_covers_waits_for_the_position(sliced):
    world, worker = saved(10, TWO)
    world.now += 2
    world.send("one", [DATA[10], b"junk"])
    world.send("two", DATA[:5])
    crash_after(worker, b"snapshot")
    with pytest.raises(Crash):
        world.settle(worker)
    world.kill(worker)
    world.settle(world.worker())
    assert letter_offsets(world) == [11]


def test_a_fit_that_was_cut_short_is_finished_and_saved_with_no_new_message():
    world, worker = saved(10)
    world.send("one", DATA[10:350])
    for _ in range(8):  # with no fit
        world.now += 31
        worker.step()
        worker.writer.write_some()
    assert (position(world), world.kinds()) == (350, [])
    world.turn(worker := restart(world, worker, GOOD), turns=8)
    assert world.kinds() == IN_ALARM
    [snapshot] = stored(world, "snapshot").values()
    assert "baseline" in records.unpack(snapshot, records.Snapshot).sections


def test_messages_that_cannot_be_decoded_yet_are_read_again(monkeypatch):
    def postpone(*_):
        raise Postponed("no registry")

    world, worker = saved(10)
    world.send("one", DATA[10:20])
    with monkeypatch.context() as patch:
        patch.setattr(Router, "route", postpone)
        world.turn(worker, turns=3)
    world.settle(worker)
    assert stream(worker).history_length == 20


def test_a_wrong_config_holds_a_bounded_number_of_letters_and_does_not_start_over(monkeypatch):
    monkeypatch.setattr(assignment, "_MOST_LETTERS", 300)
    world = World({"one": {"variables": ["x", "y"]}})
    world.send("one", DATA)
    world.turn(worker := world.worker(), turns=40)
    task = worker.assignment.tasks[ONE]
    assert (task.position, task.letters.weight) == (700, 0)
    assert sum(worker.meters.rejected.values()) == 700
    assert position(world) < 200


@pytest.mark.parametrize("moved_to", [0, 20])
def test_the_saved_position_counts_and_not_the_groups_offset(moved_to):
    world, worker = saved(10)
    world.send("one", [b"junk", *DATA[10:19]])
    world.broker.offsets[ONE] = moved_to
    world.kill(worker)
    world.turn(worker := world.worker(), turns=8)
    assert (stream(worker).history_length, letter_offsets(world)) == (19, [10])


@pytest.mark.parametrize("kind", ["position", "announced", "claim", "displaced"])
def test_a_damaged_record_beside_the_snapshot_costs_no_baseline_and_repeats_no_letter(kind):
    world, worker = saved(5, CHANGED)
    reload(world, worker, GOOD)
    world.send("one", [b"junk", *DATA[5:300]])
    world.settle(worker)
    assert stored(world, kind)
    overwrite(world, kind, lambda value: value[:-1])
    world.send("one", DATA[300:350])
    restart(world, worker, GOOD)
    assert (world.kinds(), letter_offsets(world)) == (IN_ALARM, [5])


def test_a_snapshot_whose_parts_do_not_fit_starts_its_stream_again():
    def without_its_chart(value):
        snapshot = records.unpack(value, records.Snapshot)
        snapshot.sections = {"baseline": snapshot.sections["baseline"]}
        return records.pack(snapshot)

    world, worker = saved(350)
    overwrite(world, "snapshot", without_its_chart)
    restart(world, worker, GOOD)
    assert "do not fit together" in world.events()[-1]["message"]


@pytest.mark.parametrize("offset", [0, 200], ids=["at once", "after a crash"])
def test_a_topic_that_is_made_again_and_is_already_longer_is_read_from_its_start(offset):
    world, worker = saved(350)
    world.kill(worker)
    make_again(world)
    world.send("one", DATA[350 : 350 + offset])
    world.turn(worker := world.worker())
    world.kill(worker)
    world.send("one", [*DATA[350 + offset :], *[DATA[-1]] * 10])
    world.settle(world.worker())
    calm, _ = saved(700)
    assert [event["id"] for event in world.events()] == [event["id"] for event in calm.events()]
    assert world.scores("driftline,stream=one") == calm.scores("driftline,stream=one")


def test_a_topic_that_is_made_again_owes_nothing_to_the_old_offsets():
    world, worker = saved(10, partitions=2)
    world.kill(worker)
    del world.broker.topics["one"]
    world.client.create_topic("one", 2)
    world.send("one", DATA[10:30], partition=1)
    world.settle(world.worker())
    assert world.letters() == []


def test_a_topic_that_is_made_again_is_not_skipped_up_to_the_old_position():
    world, worker = saved(10)
    world.kill(worker)
    make_again(world)
    world.send("one", DATA[10:40])
    assert stream(restart(world, worker, GOOD)).history_length == 40


def test_events_of_messages_that_the_topic_has_lost_hide_no_later_ones():
    world, worker = saved(300)
    die_unsaved(world, worker, DATA[300:500])
    cut_short(world, 300)
    world.turn(worker := world.worker())
    world.send("one", DATA[500:555])
    world.settle(worker)
    assert world.events()[-1]["kind"] == "raised"
    assert "source" in world.events()[-1]


def test_a_topic_that_was_cut_short_resumes_a_stream_with_its_next_message():
    world, worker = saved(20, {"one": {"stale_after": "10s"}})
    world.turn(worker, turns=30)
    world.kill(worker)
    cut_short(world, 5)
    world.turn(worker := world.worker())
    world.send("one", DATA[20:30])
    world.settle(worker)
    assert world.kinds() == ["stale", "resumed"]


def test_a_snapshot_forgets_for_good_the_offsets_that_the_topic_has_lost():
    world, worker = saved(20)
    world.kill(worker)
    cut_short(world, 5)
    world.turn(worker := world.worker())
    world.send("one", DATA[20:50])
    assert stream(restart(world, worker, GOOD)).history_length == 50


def test_an_unsaved_alarm_that_another_config_closed_is_raised_again_at_once_with_a_new_id():
    world, worker = saved(300)
    die_unsaved(world, worker, DATA[300:350])
    for streams in (CHANGED, GOOD):
        world.kill(worker)
        world.configure(streams)
        world.turn(worker := world.worker())
    worker.step()
    assert world.kinds() == [*IN_ALARM, "cleared", "raised"]
    assert len({event["id"] for event in world.events()}) == 4


def test_the_workers_own_events_have_the_tags_of_the_present_config():
    world, worker = saved(10)
    worker = restart(world, worker, {"one": {"stale_after": "10s", "tags": {"hall": "2"}}})
    world.turn(worker, turns=30)
    assert [event["tags"] for event in world.events()] == [{"hall": "2"}]


def test_a_hole_is_no_event_for_a_stream_that_starts_again_anyway():
    world, worker = saved(10)
    world.send("one", DATA[10:20])
    world.age_out(ONE)
    restart(world, worker, CHANGED)
    assert (world.kinds(), len(world.letters())) == ([], 1)


def test_a_stream_that_has_just_been_reset_is_not_called_silent():
    world, worker = saved(0, {"one": {"split_by": ["m"], "stale_after": "1m"}})
    world.send("one", [{**DATA[0], "m": 1}])
    world.settle(worker)
    world.now += 100
    world.turn(worker)
    world.reset("one")
    world.now += 100
    world.turn(worker, turns=8)
    assert world.kinds() == []


def test_without_transactions_only_one_step_lies_between_closing_an_alarm_and_noting_it():
    closed = []
    for number in range(14):
        world, worker = saved(350, kafka={"delivery": "at_least_once"})
        world.kill(worker)
        world.configure(CHANGED)
        with suppress(Crash):
            world.turn(worker := world.worker(crash_at(number)))
        world.kill(worker)
        world.turn(world.worker())
        closed.append(world.kinds().count("cleared"))
    assert sorted(closed)[-2:] == [1, 2]


def test_a_topic_whose_worker_is_away_for_two_minutes_is_not_taken_for_dropped():
    world, worker = saved(350)
    world.kill(worker)
    world.configure(GONE["dropped"])
    world.turn(world.worker(), turns=250)
    assert world.kinds() == IN_ALARM


def test_events_that_are_ahead_of_any_snapshot_are_not_repeated():
    world, worker = saved(0)
    die_unsaved(world, worker, DATA[:300])
    assert (world.kinds(), stored(world, "snapshot")) == (["baseline_ready"], {})
    world.settle(world.worker())
    assert world.kinds() == ["baseline_ready"]
    assert len(stored_events(world)) == 1


def test_an_alarm_whose_snapshot_is_gone_is_closed_once():
    world, worker = saved(350)
    overwrite(world, "snapshot", lambda value: None)
    for _ in range(2):
        world.kill(worker)
        world.turn(worker := world.worker())
        assert world.kinds() == [*IN_ALARM, "cleared"]


def test_a_restore_with_nothing_to_change_writes_only_the_position():
    world, worker = saved(350, {"one": {}, "quiet": {"topic": "one", "phase1": {"samples": 999}}})
    worker.disconnect()
    keys = []
    after_each_commit(worker, lambda messages, _: keys.extend(m.key for m in messages))
    world.turn(worker)
    assert keys == [b"position/one/0/"]


@pytest.mark.parametrize("stale_before", [False, True])
def test_a_hole_is_announced_once_however_often_it_is_restored(sliced, stale_before):
    world, worker = saved(10, {"one": {"stale_after": "10s"}} if stale_before else GOOD)
    world.turn(worker, turns=30)
    world.kill(worker)
    world.send("one", DATA[10:20])
    world.age_out(ONE)
    if not stale_before:
        crash_after(worker := world.worker(), b"announced")
        with pytest.raises(Crash):
            world.turn(worker)
        world.kill(worker)
    world.turn(world.worker())
    assert (world.kinds(), len(world.letters())) == (["stale"], 1)


@pytest.mark.parametrize("gone", GONE)
def test_a_stale_stream_that_leaves_the_config_is_resumed_once(gone):
    world, worker = saved(10, {"one": {"stale_after": "10s"}})
    world.turn(worker, turns=30)
    reload(world, worker, GONE[gone])
    world.turn(worker, turns=450)
    assert world.kinds() == ["stale", "resumed"]


def test_a_stale_stream_of_a_split_is_resumed_when_it_is_reset():
    world, worker = saved(0, {"one": {"split_by": ["m"], "stale_after": "10s"}})
    world.send("one", [{**DATA[0], "m": 1}])
    world.turn(worker, turns=30)
    world.reset("one")
    world.turn(worker, turns=40)
    assert world.kinds() == ["stale", "resumed"]


def test_the_time_that_a_stream_was_displaced_is_no_silence():
    watched = {"one": {"stale_after": "1m"}}
    world, worker = saved(10, watched)
    reload(world, worker, GONE["removed"])
    assert stored(world, "claim") == {}
    world.now += DAY
    reload(world, worker, watched)
    assert world.kinds() == []


@pytest.mark.parametrize("restarts", [False, True])
def test_a_chunk_that_a_displaced_snapshot_shares_is_kept(restarts):
    world, worker = saved(240)
    shared = stored(world, "chunk")
    world.kill(worker)
    make_again(world)
    world.send("one", DATA[:240])
    worker = restart(world, worker, CHANGED)
    assert stored(world, "chunk") == shared
    if restarts:
        worker = restart(world, worker, CHANGED)
    world.send("one", DATA[240:260])
    world.settle(worker)
    assert stream(restart(world, worker, GOOD)).history_length == 240


def test_state_that_was_taken_back_survives_a_crash_before_any_message():
    world, worker = saved(240)
    for streams in (CHANGED, GOOD, GOOD):
        worker = restart(world, worker, streams)
    assert (stream(worker).history_length, stored(world, "displaced")) == (240, {})


def test_a_snapshot_that_is_newer_than_its_displaced_copy_wins():
    world, worker = saved(10)
    worker = restart(world, worker, CHANGED)
    [((home, key), value)] = stored(world, "displaced").items()
    worker = restart(world, worker, GOOD)
    world.send("one", DATA[10:20])
    world.settle(worker)
    world.client.commit([Message(home.topic, key, value, home.partition)], {})
    assert stream(restart(world, worker, GOOD)).history_length == 20


def test_without_transactions_a_crash_while_state_is_displaced_loses_none():
    for number in itertools.count():
        world, worker = saved(10, kafka={"delivery": "at_least_once"})
        world.kill(worker)
        world.configure(CHANGED)
        try:
            world.turn(worker := world.worker(crash_at(number)))
            break
        except Crash:
            assert stream(restart(world, worker, GOOD)).history_length == 10
    assert number > 5


@pytest.mark.parametrize("idle_for", [0, 6 * DAY])
def test_a_dropped_topic_keeps_its_position_as_long_as_its_state(idle_for):
    world, worker = saved(10)
    world.kill(worker)
    world.now += idle_for
    world.configure(GONE["dropped"])
    world.turn(worker := world.worker(), turns=450)
    assert stored(world, "displaced")
    world.now += 6 * DAY
    world.turn(worker, turns=4)
    assert position(world) == 10


def test_a_dropped_topic_with_no_snapshot_keeps_what_was_announced():
    world, worker = saved(0)
    block_checkpoints(world, worker)
    world.send("one", DATA[:300])
    world.turn(worker, turns=9)
    world.configure(GONE["dropped"])
    worker.reconfigure(world.catalog)
    world.turn(worker, turns=12)
    world.sink.down = False
    restart(world, worker, GOOD)
    assert world.kinds() == ["baseline_ready"]


def test_a_crash_while_a_dropped_topic_is_deleted_leaves_nothing_behind(sliced):
    world, worker = saved(10)
    reload(world, worker, GONE["dropped"])
    crash_after(worker, b"claim")
    world.now += 8 * DAY
    with pytest.raises(Crash):
        world.turn(worker, turns=450)
    assert [key for _, key in world.state() if b"/one/" in key] == []


def test_a_topic_that_is_read_is_not_swept_while_influxdb_is_away():
    world, worker = saved(340)
    world.sink.down = True
    world.send("one", DATA[340:350])
    world.configure(GONE["dropped"])
    world.turn(worker, world.worker(), turns=900)
    assert (world.kinds(), position(world)) == (IN_ALARM, 340)


def test_a_topic_in_the_config_is_not_swept_while_its_worker_stands_still():
    world = World(GOOD, partitions=2)
    world.send("one", DATA[:350], partition=1)
    workers = world.worker(), world.worker()
    world.settle(*workers)
    [sweeper] = [worker for worker in workers if ONE in worker.assignment.tasks]
    assert len(sweeper.assignment.tasks) == 1
    world.turn(sweeper, turns=900)
    assert world.kinds() == IN_ALARM


def test_of_two_claims_at_the_same_moment_the_first_wins_and_stays():
    world, _ = saved(0)
    topic = StateTopic(world.client, "driftline.state")
    claim = records.Claim("id", "one")
    other = Partition("one", 1)

    def claim_first():
        Control(topic).claim([("one", other, claim)])

    second = Control(StateTopic(world.worker(at_step(0, claim_first)).client, topic.name))
    second.claim([("one", ONE, claim)])
    assert second.owner("one", "id") == other
    world.client.commit([second.withdrawal(ONE, "one")], {})
    second.follow(wait=True)
    assert list(second.claimed()) == [(other, "one")]


def test_a_stream_that_another_worker_has_claimed_is_not_claimed_again():
    world, _ = saved(0)
    topic = StateTopic(world.client, "driftline.state")
    claim = records.Claim("id", "one")
    for source in (Partition("one", 1), ONE):
        Control(topic).claim([("one", source, claim)])
    assert stored(world, "claim") == {}


@pytest.mark.parametrize("restoring", [False, True], ids=["a claim", "a restore"])
def test_a_dead_workers_open_transaction_hides_no_claim_and_no_reset(restoring):
    world, worker = saved(10 if restoring else 0)
    dead = Control(StateTopic(world.worker(crash_at(1)).client, "driftline.state"))
    with pytest.raises(Crash):
        dead.reset(["nothing"])
    if restoring:
        world.reset("one")
        world.kill(worker)
        worker = world.worker()
    world.send("one", DATA[10:20])
    world.settle(worker)
    assert (stream(worker).history_length, world.letters()) == (10, [])
