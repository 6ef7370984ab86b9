"""The pipe's loop: it charts the lines that were passed on, writes the results, and saves."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor

import structlog

from ..config.model import Config
from ..config.services import KafkaConfig
from ..decode.formats.line_protocol import parse_line
from ..decode.readings import TIME
from ..embedded import Engine, Message, Results
from ..errors import InvalidMessage, UserError
from ..influx.lines import series
from .metrics import Paths, for_lines
from .outbox import Outbox
from .relay import Relay
from .rereads import Rereads
from .state_file import PipeState, StateFile

log = structlog.get_logger()

_POLL = 0.1  # seconds, as are those below
_TICK = 1.0
_SAVE = 10.0
_HEARTBEAT = 10.0
_REST_AFTER_SAVE = 4  # times as long as it took, so that saving takes a fifth of the time at most


class Pipe:
    def __init__(
        self,
        config: Config,
        relay: Relay,
        file: StateFile | None,
        executor: Executor | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        """Raises `UserError`, having changed nothing, for a state file that cannot be used."""
        state = file.read() if file else PipeState()
        self._engine = Engine(for_lines(config), state.snapshot, executor=executor, clock=clock)
        self._paths = Paths(config)
        self._rereads = Rereads(state.series, _most_out_of_order(config), clock)
        self._outbox = Outbox(state.events)
        self._relay = relay
        self._file = file
        self._clock = clock
        self._group = (config.kafka or KafkaConfig.model_construct()).group_id
        self._counts = Counter(dict.fromkeys(["lines", "bad_lines", "repeats", "rejected"], 0))
        self._save_error: UserError | None = None
        self._unsaved = False
        self._ticked_at = self._saved_at = self._rested_at = clock()
        self._beat_at = clock() + _HEARTBEAT / 2
        if file:
            file.write(state)  # to find out now whether it can

    def step(self) -> None:
        """Chart the next lines, if any come soon, and do what is due."""
        self._chart(self._relay.take(_POLL))
        now = self._clock()
        if now - self._ticked_at >= _TICK and self._relay.seconds_behind < _TICK:
            self._ticked_at = now
            self._write(self._engine.tick())
        due = self._outbox.unsent or (self._unsaved and now - self._saved_at >= _SAVE)
        if due and now >= self._rested_at:
            self._save_and_announce()
        if now >= self._beat_at:
            self._beat_at = now + _HEARTBEAT
            self._relay.write(self._heartbeat(now))

    def close(self, wait_for_fits: bool) -> None:
        """Chart the rest, and save. Raises `UserError` if the state cannot be saved."""
        last = self._counts["lines"] + self._relay.waiting  # after a signal, more may yet come
        while self._counts["lines"] < last:
            self._chart(self._relay.take(0))
        self._save_and_announce()  # first, as Telegraf waits only seconds before it kills
        if wait_for_fits and self._relay.wait_until_read():
            engine = self._engine
            self._write(engine.tick(wait_for_fits=True) if self._file else engine.finish())
            self._save_and_announce()
        if self._relay.wait_until_read():
            self._outbox.forget_sent()
            self._save_and_announce()
        if cut := self._relay.cut_lines:
            log.warning("lines that were too long or had no newline were not charted", count=cut)
        log.info("stopped", **self._totals())
        if self._save_error:
            raise self._save_error

    def _chart(self, lines: list[bytes]) -> None:
        self._counts["lines"] += len(lines)
        messages = [message for line in lines if (message := self._message(line))]
        self._unsaved |= bool(messages)
        self._write(self._engine.take(messages))

    def _message(self, line: bytes) -> Message | None:
        """None for a line that is not to be charted."""
        try:
            parsed = parse_line(line)
        except InvalidMessage as error:
            self._counts["bad_lines"] += 1
            log.warning("a bad line is passed on, and not charted", cause=str(error))
            return None
        if parsed is None or not self._paths.wants(parsed.measurement):
            return None
        reading = parsed.reading
        if reading[TIME] is None:
            reading[TIME] = int(self._clock() * 1e9)
        elif self._rereads.is_repeat(parsed.series.encode(), reading[TIME], line):
            if not self._counts["repeats"]:
                log.info("lines that were charted before are only passed on", series=parsed.series)
            self._counts["repeats"] += 1
            return None
        self._paths.fill_in(parsed.measurement, reading)
        return Message(parsed.measurement, reading)

    def _write(self, results: Results) -> None:
        """The points go out now, and the events once they are saved."""
        self._relay.write(results.line_protocol(events=False))
        self._outbox.add(results, self._clock())
        for event in results.events:
            log.info(event["kind"], stream=event["stream"], message=event["message"])
        self._counts["rejected"] += len(results.rejected)
        for one in {(one.stream, one.reason): one for one in results.rejected}.values():
            log.warning(
                "a line is not charted", stream=one.stream, reason=one.reason, cause=one.detail
            )

    def _save_and_announce(self) -> None:
        """If the state cannot be saved, the events still go out, and it is tried again later."""
        began = self._clock()
        events = self._outbox.in_doubt(began)
        try:
            if self._file:
                self._file.write(PipeState(self._engine.snapshot(), self._rereads.series, events))
            self._save_error = None
        except UserError as error:
            self._save_error = error
            log.error("the state is not saved; charting goes on", cause=str(error))
        self._unsaved = self._save_error is not None
        self._saved_at = self._clock()
        self._rested_at = self._saved_at + _REST_AFTER_SAVE * (self._saved_at - began)
        self._relay.write(self._outbox.take_lines())

    def _totals(self) -> dict[str, int]:
        cut = self._relay.cut_lines
        counts = self._counts
        return {**counts, "lines": counts["lines"] + cut, "bad_lines": counts["bad_lines"] + cut}

    def _heartbeat(self, now: float) -> bytes:
        """The worker's, which the deadman rule waits for, and the counts of lines."""
        fields = self._engine.counts() | self._totals()
        fields |= {"lag": self._relay.waiting, "ready": self._save_error is None}
        values = ",".join(f"{name}={count:d}i" for name, count in fields.items())
        head = series("driftline_worker", {"group": self._group})
        return f"{head} {values} {int(now * 1e9)}\n".encode()


def _most_out_of_order(config: Config) -> float:
    """In seconds."""
    return max(
        (own.reorder or 0) + (own.assemble.lateness or own.assemble.interval if own.assemble else 0)
        for own in config.streams.values()
    )
