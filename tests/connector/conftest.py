import hashlib
import pickle

import pytest

from driftline import core

FITTED = {}


@pytest.fixture(autouse=True)
def shared_fits(monkeypatch):
    """Many tests learn from the same history, and a fit is most of their time.

    A history or a setting that differs by a bit is fitted anew. The core's own tests share nothing.
    """
    fit = core.fit

    def fit_once(*arguments, progress=None, **keywords):
        key = hashlib.sha256(pickle.dumps((arguments, keywords))).digest()
        if key not in FITTED:
            FITTED[key] = fit(*arguments, progress=progress, **keywords)
        return FITTED[key]

    monkeypatch.setattr(core, "fit", fit_once)
