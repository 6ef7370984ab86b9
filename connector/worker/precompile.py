"""`python -m driftline.connector.worker.precompile`: compile every kernel now, as an image does."""

import numpy as np

from ..config.model import Config
from ..influx.lines import point_lines
from ..routing.catalog import Catalog
from ..stream.output import Output
from ..stream.stream import Stream

_ADAPTIVE = {"method": "adaptive", "accept_after": 10}
_STREAMS: tuple[dict[str, object], ...] = (
    {"chart": {"arl": 100}},
    {"chart": {"arl": 100, "given": "c"}},
    {"chart": _ADAPTIVE, "assemble": {"interval": "1s"}},
    {"chart": _ADAPTIVE | {"given": "c"}},
    {"chart": {"arl": 100}, "variables": {"a": "a", "b": "b", "c": {"kind": "counter"}}},
)


def precompile() -> None:
    rows = np.random.default_rng(0).standard_normal((450, 3))
    rows[410:, 0] += 20  # an alarm, which an adaptive chart accepts
    arrivals = [
        (n, 0, {"t": n, "a": a, "b": b, "c": c}) for n, (a, b, c) in enumerate(rows.tolist())
    ]
    for own in _STREAMS:
        stream = {
            "topic": "t",
            "variables": ["a", "b", "c"],
            "time": "t",
            "phase1": {"samples": 400},
            **own,
        }
        catalog = Catalog(Config.model_validate({"streams": {"s": stream}}))
        output = Output()
        Stream(catalog.stream("s")).take(arrivals, output)
        list(point_lines(output.charted))


if __name__ == "__main__":
    precompile()
