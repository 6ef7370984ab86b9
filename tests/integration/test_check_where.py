"""`check --connect` on a real topic whose messages `where` passes over."""

import numpy as np
import pytest

from tests.servers import samples


@pytest.mark.parametrize(("state", "passed_over", "code"), [("run", 15, 0), ("clean", 20, 2)])
def test_it_counts_the_messages_that_are_passed_over(plant, state, passed_over, code):
    line = {"topic": "in", "variables": ["a", "b"], "time": "timestamp", "where": {"state": state}}
    plant.configure({"line": line})
    plant.create("in")
    messages = samples(np.ones((20, 2)))
    plant.send("in", [m | {"state": "run" if n < 5 else "off"} for n, m in enumerate(messages)])
    done = plant.run("check", plant.config, "--connect")
    assert done.code == code
    assert f"{passed_over} are passed over by `where`, which takes those whose state is" in done.out
