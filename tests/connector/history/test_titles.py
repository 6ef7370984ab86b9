"""A title that lists the columns' names is not a header."""

import numpy as np
import pytest

from driftline.connector.config.source import FileOptions
from driftline.connector.config.stream import StreamConfig
from driftline.connector.errors import UserError
from driftline.connector.history.file import open_history
from driftline.connector.history.progress import no_progress
from driftline.connector.history.sources.members import as_member
from driftline.connector.history.tables.layouts import layouts

NAMES = ["inlet", "outlet", "fan"]
VALUES = np.random.default_rng(0).normal([60, 8, 120], 0.5, (12, 3)).round(2).tolist()
BRACKETED = [
    "  Dryer trial data (inlet,outlet,fan).\n  Logged once a second on the test bench\n\n",
    "Dryer trial (inlet,outlet,fan)",
    "Dryer, second trial [inlet, outlet, fan], by day",
    "(inlet, outlet, fan)",
]
OTHERS = [
    "Dryer trial: inlet, outlet, fan",
    "Columns: inlet; outlet; fan",
    "Trial 4, dryer, inlet, outlet, fan",
    "Trial of the inlet outlet fan",
    "Temperatures at the inlet and outlet, and the speed of the fan",
    "inlet,outlet,fan",
]
BODIES = [("  ", "."), ("\t", "."), (",", "."), (";", ","), (" ", ","), ("\t", ",")]


def written(tmp_path, title, delimiter="  ", mark="."):
    rows = [delimiter.join(str(value).replace(".", mark) for value in row) for row in VALUES]
    path = tmp_path / "trial.txt"
    path.write_text("\n".join([title, *rows, ""]))
    return path


def read(path, variables=NAMES, **keys):
    config = StreamConfig.model_validate({"topic": "t", "variables": variables, **keys})
    with open_history([path], config, config.decoding(None), no_progress) as file:
        readings = [reading for batch in file.batches(no_progress) for _, reading in batch]
    return [[reading[name] for name in variables] for reading in readings]


@pytest.mark.parametrize("title", BRACKETED + OTHERS)
def test_the_columns_under_a_title_are_taken_by_place(tmp_path, title):
    for body in BODIES:
        assert read(written(tmp_path, title, *body)) == VALUES, body


@pytest.mark.parametrize("title", BRACKETED)
def test_the_rows_decide_without_a_config(tmp_path, title):
    for body in BODIES:
        layout = next(layouts(as_member(written(tmp_path, title, *body)), FileOptions()))
        assert (layout.names, len(layout.rows)) == (["x1", "x2", "x3"], len(VALUES)), body


def test_a_bare_list_of_names_is_a_header_whatever_parts_the_rows(tmp_path):
    path = written(tmp_path, "inlet, outlet, fan")
    assert read(path, NAMES[::-1]) == [row[::-1] for row in VALUES]


def test_a_title_in_another_order_gets_a_warning(tmp_path, capsys):
    assert read(written(tmp_path, "Dryer trial data (fan, inlet, outlet)")) == VALUES
    assert "trial.txt:1: lists fan, inlet and outlet" in capsys.readouterr().err


def test_too_few_variables_are_refused_without_blaming_the_title(tmp_path):
    with pytest.raises(UserError, match="has no header and 3 columns"):
        read(written(tmp_path, BRACKETED[0]), ["inlet", "outlet"])


def test_a_wordy_header_that_lacks_a_name_is_refused_unless_there_is_said_to_be_none(tmp_path):
    path = written(tmp_path, "Air at the door\toutlet\tfan", "\t")
    with pytest.raises(UserError, match="has no column inlet"):
        read(path)
    assert read(path, file={"header": 0}) == VALUES
