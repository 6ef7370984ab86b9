"""Prometheus' Alertmanager, through its API v2.

Alertmanager knows an alert by its labels. An alert fires until it is sent with an `endsAt` in the
past, or until it has not been sent for the server's `resolve_timeout`.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from ...config.notify import RouteConfig
from ...stream.events import StreamEvent
from ..delivery import Delivered, Digest, Notification, Outcome
from ..wording import moment_of, words_for
from .endpoint import Endpoint
from .plain_text import without_markup

Alert = dict[str, Any]

_OWN_LABELS = ("alertname", "stream", "severity", "reason", "variable")
_VALID_LABEL = re.compile(r"(?!__)[A-Za-z_][A-Za-z0-9_]*")  # Prometheus reserves a leading __
_ALERT_NAMES = {  # by kind
    "raised": "DriftlineAlarm",
    "stale": "DriftlineNotCharted",
    "drifted": "DriftlineDrift",
    "baseline_failed": "DriftlineBaselineFailed",
}
_CLOCK_SKEW = timedelta(seconds=1)  # so that an end is in the past for the server too


class Alertmanager:
    def __init__(self, place: str, route: RouteConfig) -> None:
        self._endpoint = Endpoint(place, route, "/api/v2/alerts")

    def deliver(self, message: Notification | Digest) -> Outcome:
        assert isinstance(message, Notification)
        now = datetime.now(UTC) - _CLOCK_SKEW
        earlier = message.earlier
        if message.role == "ends":
            return self._post([_resolved(earlier, message, now)] if earlier else [])
        alerts = [_alert(message.event, message, now)]
        if earlier and _labels(earlier) != _labels(message.event):
            alerts.append(_resolved(earlier, message, now))
        return self._post(alerts)

    def keep_firing(self, incidents: Sequence[Notification]) -> Outcome:
        now = datetime.now(UTC) - _CLOCK_SKEW
        return self._post([_alert(incident.event, incident, now) for incident in incidents])

    def _post(self, alerts: Sequence[Alert]) -> Outcome:
        return self._endpoint.post(alerts, {}) if alerts else Delivered()


def _alert(subject: StreamEvent, notification: Notification, now: datetime) -> Alert:
    """The alert that `subject` began, in the words of `notification`."""
    words = words_for(notification)
    labels = _labels(subject)
    if notification.is_test:
        labels["alertname"] = "DriftlineTest"  # so that it is never taken for a real alert
    alert: Alert = {
        "labels": labels,
        "annotations": {
            "summary": without_markup(words.title),
            "description": "\n".join(map(without_markup, words.lines)),
            "event_id": notification.event.id,
        },
    }
    # An alert that starts after it ends is refused. Without a start, the server takes its own time.
    began = moment_of(subject.time)
    if began and began < now:
        alert["startsAt"] = began
    if words.link:
        alert["generatorURL"] = words.link
    return alert


def _resolved(subject: StreamEvent, notification: Notification, now: datetime) -> Alert:
    """It ends now, and not at the event's time, which comes from a machine's own clock."""
    return _alert(subject, notification, now) | {"endsAt": now}


def _labels(event: StreamEvent) -> dict[str, str]:
    name = _ALERT_NAMES.get(event.kind, "DriftlineNotice")
    labels = {"stream": event.stream, "severity": event.severity or "notice"}
    if event.kind != "raised":  # a stream has one alarm at most, but may have several of these
        labels |= {"reason": event.reason or "", "variable": event.variable or ""}
    if event.kind == "stale" and event.variable:
        name = "DriftlineSensorNotWatched"
    labels |= {"alertname": name, **_tag_labels(event.tags)}
    return {name: value for name, value in labels.items() if value}


def _tag_labels(tags: Mapping[str, str]) -> dict[str, str]:
    """Each tag under a name that is valid, and that no other label has."""
    labels = {name: value for name, value in tags.items() if _is_free(name)}
    for tag in sorted(tags.keys() - labels.keys()):
        name = re.sub(r"[^A-Za-z0-9_]", "_", tag)
        if not _is_free(name):
            name = f"tag_{name}"
        if name in labels:
            name += f"_{hashlib.sha256(tag.encode()).hexdigest()[:8]}"
        labels[name] = tags[tag]
    return labels


def _is_free(name: str) -> bool:
    return bool(_VALID_LABEL.fullmatch(name)) and name not in _OWN_LABELS
