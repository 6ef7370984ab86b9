"""`make bench ARGS=model` runs many more, and longer."""

import pytest

from tests.model import Model


@pytest.mark.parametrize("seed", range(6))
def test_the_promises_hold_when_everything_goes_wrong(seed):
    Model(seed).run(steps=150)
