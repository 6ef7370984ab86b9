"""Fits in the background: a few on a thread, and a crowd in processes."""

import os
import sys
import threading
from functools import partial

import numpy as np
import pytest

from driftline import core
from driftline.connector.files.baselines import to_plain
from driftline.connector.worker.fits import CROWD, Fits
from tests.servers import eventually

ROWS = np.random.default_rng(0).normal(size=(300, 2))
FIT = partial(core.fit, ROWS, method="adaptive")


@pytest.fixture
def fits(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    fits = Fits()
    yield fits
    fits.close()


def all_waiting(fits, jobs):
    submitted = threading.Event()
    fits.submit(submitted.wait)
    futures = [fits.submit(job) for job in jobs]
    submitted.set()
    return futures


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_a_few_fits_need_no_process(fits):
    assert {fit.result() for fit in all_waiting(fits, [os.getpid] * 3)} == {os.getpid()}


def test_a_crowd_gets_the_same_answers_from_a_process_that_then_ends(fits):
    refused = partial(FIT.func, ROWS[:3])
    fitted, failed, *others = all_waiting(fits, [FIT, refused, *[os.getpid] * CROWD])
    assert to_plain(fitted.result()) == to_plain(FIT())
    with pytest.raises(core.InputError, match="3 usable rows are too few"):
        failed.result()
    [pid] = {fit.result() for fit in others}
    assert pid != os.getpid()
    eventually(lambda: not is_running(pid))


@pytest.mark.parametrize("python", ["false", "/no/such/python"])
def test_no_fit_is_lost_if_the_process_dies_or_cannot_start(fits, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    futures = all_waiting(fits, [os.getpid] * 2 * CROWD)
    assert {fit.result() for fit in futures} == {os.getpid()}
