"""The language of `running`, `while` and `formula`, and the keys of a variable."""

import pickle

import numpy as np
import pytest

from driftline.connector.config.expression import Expression, Operand
from driftline.connector.config.load import load_config
from driftline.connector.decode.words import code_of
from driftline.connector.errors import UserError
from driftline.connector.stream.spec import StreamSettings

NAN = np.nan
FIELDS = {
    "a": [0, 4, NAN],
    "b": [2, -1, 3],
    "data.zones[0].t": [1, 2, 3],
    "Oil temp": [5, 6, 7],
    "data.Oil temp": [5, 6, 8],
    "µ": [7, 8, 9],
    "state": [code_of("auto"), code_of("3"), NAN],
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(a - b) / 2 + a % 3 * -b", [-1, 3.5, NAN]),
        ("b / a", [NAN, -0.25, NAN]),
        ("1 / (1 / a)", [NAN, 4, NAN]),
        ("b / a > 1", [NAN, 0, NAN]),
        ("sqrt(a) + abs(b)", [2, 3, NAN]),
        ("log(a)", [NAN, np.log(4), NAN]),
        ("min(a, b, 1) + max(b, 0)", [2, -1, NAN]),
        ("a ** 0", [1, 1, NAN]),
        ("b + 9**9**9", [NAN] * 3),
        ("-1 < b <= 2", [1, 0, 0]),
        ("a > 1 and b < 0", [0, 1, 0]),
        ("a > 1 or b > 2", [0, 1, 1]),
        ("a > 1 or b < 0", [0, 1, NAN]),
        ("not a", [1, 0, NAN]),
        ("a == false", [1, 0, NAN]),
        ("b in (2, -1)", [1, 1, 0]),
        ("state == 'Auto'", [1, 0, NAN]),
        ("state not in ['AUTO', 'a `b`']", [0, 1, NAN]),
        ("state == 'x' or state == 3", [0, 1, NAN]),
        ("data.zones[0].t + `Oil temp` + µ", [13, 16, 19]),
        ("data.`Oil temp`", [5, 6, 8]),
    ],
)
def test_values(text, expected):
    expression = pickle.loads(pickle.dumps(Expression(text)))
    columns = {one: np.array(FIELDS[one.name], float) for one in expression.operands}
    np.testing.assert_array_equal(expression.evaluate(columns), expected)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a = 1", "Write == to compare"),
        ("a > 1 && b", "Write and, or and not"),
        ("a ^ 2", r"Write \*\* for a power"),
        ("Oil temp > 5", "backticks"),
        ("exp(a)", "the functions are sqrt"),
        ("a.round(2)", "the functions are sqrt"),
        ("sqrt(a, b)", "takes one value"),
        ("min(a)", "two or more"),
        ("[x for x in a]", "cannot hold"),
        ("a + 'x' * 999", "text can only be compared"),
        ("state > 'A'", "text can only be compared"),
        ("state == 'A' or state > 3", "text can only be compared"),
        ("state == ''", "counts as missing"),
        ("a in b", "needs a list"),
        ("a > " + "9" * 400, "too large"),
        ("1 > 0", "names no field"),
        ("-" * 900 + "a", "inside one another"),
        ("a+" * 600 + "a", "at most 1,000 characters"),
    ],
)
def test_mistakes(text, complaint):
    with pytest.raises(ValueError, match=complaint):
        Expression(text)


def load(tmp_path, keys):
    path = tmp_path / "plant.yaml"
    path.write_text(f"streams:\n  s:\n    topic: t\n    {keys}\n", "utf-8")
    return load_config(path).streams["s"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("variables: [a]\n    running: a = 1", r":5: streams.s.running.* Write =="),
        ("variables: [a]\n    cycle: {while: a >}", r":5: streams.s.cycle.while.* cannot be read"),
        ("variables:\n      a:\n        formula: f(b)", r":6: streams.s.variables.a.formula"),
        ("variables: {a: {knd: angle}}", r"variables.a.knd.* Did you mean `kind`"),
        ("variables: {a: {period: 5}}", r"variables.a.period.* needs `kind"),
        ("variables: {a: {path: b, formula: c}}", "no use beside `formula`"),
        ("variables: {a: {states: {zu: shut}}}", r"states.zu.* must be a number"),
        ("variables: {a: {states: {zu: 0, ZU: 1}}}", "given twice"),
        ("variables: {a: [b]}", "must be a path, or keys"),
        ("variables: {a: {formula: b}, b: {formula: a}}", "need each other"),
        ("variables: [a]\n    chart: {given: $time_of_wek}", r"Did you mean `\$time_of_week`"),
        ("variables: [a]\n    chart: {given: [a, $time_of_day]}", "nothing to watch"),
    ],
)
def test_a_mistake_in_the_config_is_reported_once_at_its_line(tmp_path, keys, complaint):
    with pytest.raises(UserError, match=complaint) as error:
        load(tmp_path, keys)
    assert len(str(error.value).splitlines()) == 1


def test_only_keys_that_change_a_variables_values_restart_its_chart(tmp_path):
    def digests(keys):
        return StreamSettings(load(tmp_path, keys), None).digests

    plain = digests("variables: [a]")
    assert digests("variables: {a: {unit: bar}}\n    running: b") == plain
    assert digests("variables: {a: {kind: counter}}") != plain


def test_a_word_is_the_same_with_its_accent_stored_apart():
    state = Operand("state", is_word=True)
    columns = {state: np.array([code_of("grün")])}
    assert Expression("state == 'gru\N{COMBINING DIAERESIS}n'").evaluate(columns) == [1]


def test_a_no_break_space_is_named():
    with pytest.raises(ValueError, match="has a no-break space"):
        Expression("a\N{NO-BREAK SPACE}> 0")
