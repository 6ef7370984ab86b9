"""Keeping one wild sample, a *spike*, from outlasting `min_duration`.

The charts and the forecast remember, so a spike would hold them out of limits for tens of rows.
Instead it counts as one row out of limits, and they take in a sample of the usual size in its
place. Any other wild sample within `min_duration` rows is taken in whole, so a real fault loses
only its first row.
"""

import math

from scipy import special

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards
from ..compiling.decorators import inner
from ..compiling.records import Record
from ..stats.cholesky import dot, leave_out, squared_length, whiten
from .forecast import Forecast, discounted, is_out_of_date
from .reference import Reference
from .sample import Sample

_CHANCE = 1e-3  # that a Gaussian sample in control counts as wild
_MUCH_LARGER = 3.0  # times the last wild sample; a spike is not let in for following a small one

SAVED_SPIKES = ("spikes.rows_left", "spikes.last_size")


class Spikes(Record):
    """A sample's size is the length of its whitened forecast error."""

    on: bool
    wild: float  # the size from which a sample is wild
    bound: float  # of a spike's score
    duration: int  # `min_duration`
    rows_left: int  # until the last wild sample is forgotten
    last_size: float  # of that sample


def no_spikes(baseline: Baseline, guards: Guards) -> Spikes:
    return Spikes.one(
        on=baseline.ignores_spikes and baseline.min_duration > 1,
        wild=math.sqrt(special.chdtri(len(baseline.watched), _CHANCE)),
        bound=guards.bound,
        duration=baseline.min_duration,
    )


@inner
def screen(
    spikes: Spikes,
    row: Floats,
    after_gap: bool,
    forecast: Forecast,
    reference: Reference,
    sample: Sample,
) -> float:
    """Put the row to chart in `sample.values`. Returns its score if it is a spike, or else 0."""
    for j in range(len(row)):
        sample.values[j] = row[j]
    if not spikes.on:
        return 0.0
    size = _measure(row, after_gap, forecast, reference, sample)
    is_alone = spikes.rows_left <= 0 or size > _MUCH_LARGER * spikes.last_size
    spikes.rows_left = max(spikes.rows_left - 1, 0)
    if size <= spikes.wild:
        return 0.0
    spikes.last_size = max(size, spikes.last_size if spikes.rows_left else 0.0)
    spikes.rows_left = spikes.duration
    if not is_alone:
        return 0.0
    usual_share = math.sqrt(len(row)) / size
    for j in range(len(row)):
        has_no_step = reference.differenced[j] and sample.unusable[j]
        if math.isfinite(row[j]) and not has_no_step:
            expected = _expected(j, after_gap, forecast, reference)
            sample.values[j] = expected + usual_share * sample.error[j]
    return min(size / spikes.wild, spikes.bound)


@inner
def _measure(
    row: Floats, after_gap: bool, forecast: Forecast, reference: Reference, sample: Sample
) -> float:
    """The row's size. Its errors are left in `sample`.

    A value that starts a forecast afresh has no forecast, so it is measured from μ, in its own V.
    """
    furthest = 0.0
    for j in range(len(row)):
        present = math.isfinite(row[j])
        error = row[j] - _expected(j, after_gap, forecast, reference) if present else 0.0
        sample.error[j] = min(max(error, -reference.reach[j]), reference.reach[j])
        sample.unusable[j] = not present or after_gap or forecast.variables[j].age > 0
        if sample.unusable[j] and not reference.differenced[j]:
            factor = reference.target_factor[j]
            furthest = max(furthest, sample.error[j] ** 2 / dot(factor, factor, j + 1))
    whiten(reference.forecast_factor, sample.error, sample.white_error)
    leave_out(reference.forecast_factor, sample.unusable, sample.white_error, sample.workspace)
    inflation = discounted(forecast.state.variance, forecast.state.discount)[0]
    return math.sqrt(max(squared_length(sample.white_error) / inflation, furthest))


@inner
def _expected(j: int, after_gap: bool, forecast: Forecast, reference: Reference) -> float:
    """What variable j's next value should be."""
    variable = forecast.variables[j]
    origin = variable.previous if reference.differenced[j] else reference.mean[j]
    return float(origin + (0.0 if after_gap or is_out_of_date(variable) else variable.level))
