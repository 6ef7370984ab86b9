"""`python -m driftline.connector.worker.precompile`: compile every kernel now, as an image does."""

import numpy as np

from ..config.model import Config
from ..influx.lines import point_lines
from ..pipeline.catalog import Catalog
from ..pipeline.line import Line
from ..pipeline.output import Output
from ..pipeline.stream import Origin


def precompile() -> None:
    stream = {"topic": "t", "variables": ["a", "b"], "time": "t", "phase1": {"samples": 200}}
    catalog = Catalog(Config.model_validate({"streams": {"s": {**stream, "chart": {"arl": 100}}}}))
    rows, output = np.random.default_rng(0).standard_normal((210, 2)).tolist(), Output()
    arrivals = [(n, 0, {"t": n, "a": a, "b": b}) for n, (a, b) in enumerate(rows)]
    Line(catalog.stream("s"), Origin()).take(arrivals, output)
    list(point_lines(output.points))


if __name__ == "__main__":
    precompile()
