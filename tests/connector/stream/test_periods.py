"""Periods are kept out of Phase I as gaps, and are charted like any other time after it."""

import numpy as np
import pytest

from driftline.connector.config.stream import StreamConfig
from driftline.connector.stream.gathering import Gathering
from driftline.connector.stream.offline import ALL_TIME, OfflineStreams
from driftline.connector.stream.output import Output
from driftline.connector.stream.periods import Periods
from driftline.connector.stream.spec import Spec, StreamSettings
from tests import machines
from tests.servers import START
from tests.simulation import QUICK
from tests.streams import line

KEYS = {"variables": ["a", "b"], "phase1": {"samples": 200}, "chart": QUICK}
FAULTS = [(50, 90), (230, 260), (400, 450)]  # rows: in Phase I, across its end, and after it


def spec_of(keys):
    config = StreamConfig.model_validate({"topic": "t", "time": "timestamp", **keys})
    return Spec("s", "s", (), {}, StreamSettings(config, None))


def at(row):
    return (START + 1000 * row) * 10**6


def arrivals(messages):
    return [(n, 0, message) for n, message in enumerate(messages)]


def charted(keys, messages, batch, **options):
    spec = spec_of(keys)
    streams = OfflineStreams(output := Output(), **options)
    numbered = arrivals(messages)
    for first in range(0, len(numbered), batch):
        list(streams.take({spec: numbered[first : first + batch]}))
    streams.finish()
    return output


def test_periods_that_overlap_are_joined_and_include_both_ends():
    periods = Periods([(8, 9), (1, 5), (2, 3), (5, 6)])
    assert periods.spans == [(1, 6), (8, 9)]
    assert np.flatnonzero(periods.contain(np.arange(11))).tolist() == [1, 2, 3, 4, 5, 6, 8, 9]


@pytest.mark.parametrize("batch", [1, 7, 1000])
@pytest.mark.parametrize("keys", [{}, {"running": "speed > 5"}], ids=["plain", "with stages"])
def test_phase1_passes_over_the_periods_and_a_later_one_is_charted(keys, batch):
    messages = line(500, a=[(first, end, 20) for first, end in FAULTS])
    periods = Periods((at(first), at(end - 1)) for first, end in FAULTS)
    output = charted(KEYS | keys, messages, batch, left_out=lambda _: periods)
    [(history, baseline, _)] = output.learned
    assert history.offsets.tolist() == [*range(50), *range(90, 230), *range(260, 270)]
    assert {90, 260} <= set(history.offsets[history.after_gap].tolist()) <= {0, 90, 260}
    assert abs(baseline.mean[0]) < 0.3
    assert next(time for event, time in output.events if event.kind == "raised") == at(400)


def test_a_cycle_that_ends_in_a_period_is_not_learned():
    messages = machines.Press().shots(60)
    keys = {**machines.KEYS, "phase1": {"samples": 30}}
    [(whole, _, _)] = charted(keys, messages, 500).learned
    periods = Periods([(whole.times[5], whole.times[14])])
    [(history, _, _)] = charted(keys, messages, 500, left_out=lambda _: periods).learned
    assert history.times[:20].tolist() == [*whole.times[:5], *whole.times[15:]]


def test_a_gathered_history_has_gaps_where_the_periods_were():
    periods = Periods([(at(0), at(9)), (at(50), at(89))])
    gathering = Gathering(spec_of(KEYS), ALL_TIME, True, left_out=periods)
    gathering.take(arrivals(line(100)), Output())
    history = gathering.modes[None].samples.drain()
    assert history.offsets.tolist() == [*range(10, 50), *range(90, 100)]
    assert history.offsets[history.after_gap].tolist() == [10, 90]
    assert gathering.exclusion.left_out == 50


def test_readings_outside_the_span_are_passed_over():
    output = charted(KEYS, line(500), 100, span=(at(100), at(350)))
    assert output.learned[0].history.offsets.tolist() == list(range(100, 300))
    assert [n for run in output.points for n in run.samples.offsets] == list(range(300, 350))
