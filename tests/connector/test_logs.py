import structlog

from driftline.connector.logs import RateLimit


def test_a_repeated_warning_is_said_once_in_a_while_with_a_count():
    now, lines = [0.0], structlog.testing.LogCapture()
    log = structlog.wrap_logger(None, [RateLimit(lambda: now[0]), lines], structlog.BoundLogger)
    for stream in "aab" * 100:
        log.warning("rejected", stream=stream)
    now[0] = 31
    log.warning("rejected", stream="a")
    found = [(line["stream"], line.get("skipped_since_last")) for line in lines.entries]
    assert found == [("a", None), ("b", None), ("a", 298)]
