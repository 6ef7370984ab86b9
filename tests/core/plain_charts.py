"""Each chart in plain numpy, for complete rows with no gaps. Tests hold the compiled ones to it."""

import numpy as np

from driftline.core import paper

BOUND = 5


def held(statistic, lower, center, upper):
    """The statistic, kept within BOUND times its limits, and its score."""
    room = upper - center if statistic >= center else center - lower
    score = np.clip((statistic - center) / room, -BOUND, BOUND)
    return (center + score * room if abs(score) == BOUND else statistic), score


def softened(value, center, knee):
    distance = abs(value - center)
    if distance <= knee:
        return value
    return center + np.sign(value - center) * knee * (1 + np.log(distance / knee))


def squared_distance(x, covariance):
    return x @ np.linalg.solve(covariance, x)


def smoothed_scores(values, smoothing, limits):
    ewma, scores = limits.center, []
    for value in values:
        ewma, score = held(smoothing * value + (1 - smoothing) * ewma, *limits)
        scores.append(score)
    return np.array(scores)


def forecast(b, rows):
    return paper.forecast(rows, b.level, b.level_variance, b.discount)[:2]


def lbfs(b, rows):
    return np.array(
        [
            paper.log_bayes_factor(y, b.mean, b.covariance, e, k * b.forecast_covariance)
            for y, e, k in zip(rows, *forecast(b, rows), strict=True)
        ]
    )


def lbf_scores(b, rows):
    counted = [softened(lbf, b.center, 10 * b.lbf_std) for lbf in lbfs(b, rows)]
    return smoothed_scores(counted, b.smoothing, b.limits("lbf"))


def spread_scores(b, rows):
    surprises = [
        squared_distance(e, k * b.forecast_covariance)
        for e, k in zip(*forecast(b, rows), strict=True)
    ]
    sizes = np.cbrt(np.array(surprises) / len(b.mean))
    return smoothed_scores(sizes, b.smoothing, b.limits("spread"))


def level_scores(b, rows):
    ewma, scores = 0, []
    for y in rows:
        ewma = b.smoothing * (y - b.mean) + (1 - b.smoothing) * ewma
        length = np.sqrt(squared_distance(ewma, b.level_covariance))
        kept, score = held(length, *b.limits("level"))
        ewma *= kept / length
        scores.append(score)
    return np.array(scores)


def residuals(b, rows):
    """Of each row. The first has none before it, and so gets None."""
    d = rows - b.mean
    return [None, *(d[1:] - d[:-1] @ b.residuals.transition.T)]


def jump_scores(b, rows):
    peak, scores = 0, []
    for eta in residuals(b, rows):
        peak *= 0.95
        if eta is not None:
            peak = max(peak, squared_distance(eta, b.residuals.covariance) ** 0.5 - len(eta) ** 0.5)
        peak, score = held(peak, *b.limits("jump"))
        scores.append(score)
    return np.array(scores)


def noise_scores(b, rows):
    precision = np.linalg.inv(b.residuals.covariance)
    variances, scores = np.ones(len(b.mean)), []
    for eta in residuals(b, rows):
        if eta is not None:
            squares = np.minimum((precision @ eta) ** 2 / precision.diagonal(), 3.5**2)
            variances += min(b.smoothing, 0.1) * (squares - variances)
        kept, score = held(max(variances.max() - 1, 0), *b.limits("noise"))
        variances = np.minimum(variances, 1 + kept)
        scores.append(score)
    return np.array(scores)


def shape_scores(b, rows):
    q, p = b.residuals.covariance, len(b.mean)
    covariance, scores = q, []
    for eta in residuals(b, rows):
        if eta is not None:
            weight = min(1, (p + 4 * np.sqrt(2 * p) + 3) / squared_distance(eta, q))
            products = weight * np.outer(eta, eta)
            covariance = covariance + min(b.smoothing, 0.1) * (products - covariance)
        distance = np.linalg.norm(np.linalg.eigvals(np.linalg.solve(q, covariance - q)))
        kept, score = held(distance, *b.limits("shape"))
        if kept < distance:
            covariance = q + (covariance - q) * kept / distance
        scores.append(score)
    return np.array(scores)


class PlainAdaptive:
    """The three charts of `method: adaptive`, and the normal that they follow."""

    def __init__(self, b):
        self.b, self.a, self.p = b, b.adaptation, len(b.mean)
        self.mean = b.mean.copy()
        self.covariances = [b.covariance, b.level_covariance, b.forecast_covariance]
        self.least = [self.a.least * c.diagonal() for c in self.covariances]
        self.mean_rows = min(b.samples, self.a.memory)
        self.covariance_rows = min(b.samples, self.a.covariance_memory)
        self.waiting = []
        self.quick = self.slow = np.zeros(self.p)
        self.spread = b.spread_center
        v, _, s = self.with_ridge()
        constant = self.constant(v, (1 + b.level_variance / b.discount) * s)
        self.lbf_limits = np.array(b.limits("lbf")) - constant
        self.evidence = self.lbf_limits[1]

    def run(self, rows, alarms):
        """The LBF and the three scores of each row. `alarms` says which rows are in alarm."""
        results = []
        for t, (y, e, k) in enumerate(zip(rows, *forecast(self.b, rows), strict=True)):
            if t and t % 32 == 0:
                self.follow()
            v, w, s = self.with_ridge()
            d = y - self.mean
            lbf = paper.log_bayes_factor(y, self.mean, v, e, k * s)
            size = np.sqrt(squared_distance(d, v) / self.p)
            error = np.sqrt(squared_distance(e, k * s) / self.p)
            level, slow_length = self.level_score(d * softened(size, 0, self.a.knee) / size, v, w)
            scores = self.lbf_score(lbf - self.constant(v, k * s)), level, self.spread_score(error)
            results.append((lbf, *scores))
            if alarms[t] and not (t and alarms[t - 1]):
                self.waiting = []
            elif not alarms[t] and max(np.abs(scores)) <= 1:
                slow = 2 * self.nearer(self.slow, slow_length) * (t % 4 == 3)
                self.waiting.append((self.nearer(d, size), slow, self.nearer(e, error) / k**0.5))
        return np.array(results).T

    def nearer(self, vector, size):
        return vector * min(1, self.a.clip / size)

    def constant(self, v, ks):
        return (np.linalg.slogdet(v)[1] - np.linalg.slogdet(ks)[1]) / 2

    def with_ridge(self):
        ridge = self.a.ridge + self.a.youth * self.p / self.covariance_rows
        return [c + np.diag(ridge * c.diagonal() + self.b.floor) for c in self.covariances]

    def lbf_score(self, evidence):
        counted = softened(evidence, self.lbf_limits[1], 10 * self.b.lbf_std)
        ewma = self.evidence + self.b.smoothing * (counted - self.evidence)
        self.evidence, score = held(ewma, *self.lbf_limits)
        return score

    def spread_score(self, error):
        ewma = self.spread + self.b.smoothing * (softened(error, 0, self.a.knee) - self.spread)
        self.spread, score = held(ewma, -np.inf, self.b.spread_center, self.b.spread_ucl)
        return score

    def level_score(self, d, v, w):
        self.quick = self.quick + self.a.quick_smoothing * (d - self.quick)
        self.slow = self.slow + self.b.smoothing * (d - self.slow)
        precision = np.linalg.inv(w)
        quick = np.sqrt(squared_distance(self.quick, v) / self.p)
        slow = np.sqrt(squared_distance(self.slow, w) / self.p)
        worst = (self.a.weights * abs(precision @ self.slow) / precision.diagonal() ** 0.5).max()
        kept_quick, quick_score = held(quick, -np.inf, *self.a.rooms[0])
        kept_slow, slow_score = held(slow, *self.b.limits("level"))
        kept_worst, worst_score = held(worst, -np.inf, *self.a.rooms[1])
        self.quick *= kept_quick / quick
        self.slow *= min(kept_slow / slow, kept_worst / worst)
        return max(quick_score, slow_score, worst_score), slow

    def follow(self):
        if not (new := len(self.waiting)):
            return
        parts = np.array(self.waiting).transpose(1, 0, 2)
        self.waiting = []
        self.mean_rows = max(min(self.mean_rows + new, self.a.memory), new)
        self.mean = self.mean + parts[0].sum(axis=0) / self.mean_rows
        total = max(min(self.covariance_rows + new, self.a.covariance_memory), 2 * new)
        self.covariance_rows = total
        for n, vectors in enumerate(parts):
            blended = (1 - new / total) * self.covariances[n] + vectors.T @ vectors / total
            scales = np.sqrt(np.maximum(self.least[n] / blended.diagonal(), 1))
            self.covariances[n] = blended * np.outer(scales, scales)
