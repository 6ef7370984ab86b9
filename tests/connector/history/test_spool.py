"""The sort on disk agrees with Python's own, and spooled rows come back as they went in."""

import math
import random
import sqlite3
import tracemalloc

import pytest

from driftline.connector.errors import Fatal
from driftline.connector.history.progress import no_progress
from driftline.connector.history.spool import open_spool, sorted_on_disk


@pytest.mark.parametrize("count", [0, 1, 100, 300, 5000])
def test_entries_of_one_time_keep_their_order(count):
    times = random.Random(0).choices(range(-20, 20), k=count)
    entries = [(time, (-n, {"time": time})) for n, time in enumerate(times)]
    expected = [value for _, value in sorted(entries, key=lambda entry: entry[0])]
    assert list(sorted_on_disk(entries)) == expected


def test_values_come_back_as_they_went_in():
    odd = {"inf": math.inf, "none": None, "long": 10**30, "whole": 1.0}
    first, second = sorted_on_disk([(2**63 - 1, odd), (0, math.nan)])
    assert math.isnan(first)
    assert repr(second) == repr(odd)


def test_memory_holds_a_small_part_of_the_entries():
    tracemalloc.start()
    try:
        size = sum(map(len, sorted_on_disk((-n, f"{n:2000}") for n in range(3000))))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size == 6_000_000
    assert peak < size / 10


def test_each_table_in_a_spool_is_read_alone_and_from_either_end():
    tables = [list(range(700)), [], list("abc")]
    with open_spool(no_progress) as spool:
        kept = [spool.keep(lambda _, rows=rows: iter(rows)) for rows in tables]
        assert [list(rows.read()) for rows in kept] == tables
        assert [list(rows.read(backwards=True))[::-1] for rows in kept] == tables


def test_a_full_disk_is_an_error_that_says_what_to_do(monkeypatch):
    connect = sqlite3.connect

    def small_disk(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 10")
        return database

    monkeypatch.setattr(sqlite3, "connect", small_disk)
    with pytest.raises(Fatal, match=r"disk is full\. Set TMPDIR"):
        list(sorted_on_disk((n, f"{n:2000}") for n in range(100)))
    with pytest.raises(Fatal, match="Set TMPDIR"), open_spool(no_progress) as spool:
        spool.keep(lambda _: (f"{n:2000}" for n in range(100)))
