"""Carrying out the operators' commands, which wait in the state topic.

An `accept` is carried out before any message that was sent after it, so that it never takes in what
its sender could not have seen. A shelf comes before all the messages that are waiting.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import structlog

from ..broker.client import Partition, Record
from ..state.control import CommandKey
from ..state.records import Outcome
from ..stream.orders import Action, Command, Refusal
from ..stream.output import Output
from ..stream.spec import Spec
from .context import Context
from .task import Task
from .transactions import Announcement, Offsets, publish

log = structlog.get_logger()


def carry_out_commands(
    context: Context,
    tasks: Mapping[Partition, Task],
    charted_until: Mapping[Partition, float],
    held: Offsets,
) -> None:
    """Carry out those that are due. Each is deleted in the transaction that publishes its event.

    `charted_until` has, for any partition, an offset before which no message is left to chart.
    """
    announcements = []
    done = []
    waiting: dict[str, set[Action]] = {}  # by stream
    for key, command in context.control.commands():
        spec, source = _present_home(context, key)
        task = tasks.get(source)
        if task is None:
            continue
        reached = charted_until.get(source, task.position) if source == key.source else math.inf
        if _must_wait(command, waiting.get(key.stream, set()), task, key.stream, reached):
            waiting.setdefault(key.stream, set()).add(command.action)
            continue
        output = Output()
        outcome = _outcome(task, spec, key, command, output)
        records = [record for own in task.announcements(output) for record in own.records]
        records += context.control.answer(key, outcome)
        announcements.append(Announcement(output.events, records))
        done.append((key, command, outcome))
    publish(context, announcements, held)
    for key, command, outcome in done:
        context.control.forget_command(key)
        if not outcome.done:  # its sender may have stopped waiting
            by = command.signature.by
            log.warning("a command was refused", action=command.action, by=by, why=outcome.message)


def before_next_accept(context: Context, source: Partition, batch: Sequence[Record]) -> int:
    """How many of these messages were sent before the first `accept` that is yet to come."""
    offsets = [
        command.offset
        for key, command in context.control.commands()
        if key.source == source and command.offset > batch[0].offset
    ]
    if not offsets:
        return len(batch)
    return bisect_left(batch, min(offsets), key=lambda record: record.offset)


def _present_home(context: Context, key: CommandKey) -> tuple[Spec | None, Partition]:
    """The stream and its partition. A change of the config may have moved it to another topic."""
    catalog = context.catalog
    if spec := catalog.named(key.stream, key.source.topic):
        return spec, key.source
    for topic in context.topics.charted:
        if spec := catalog.named(key.stream, topic):
            home = context.owner(spec) or context.routes.parked.get(spec.name)
            return spec, home or Partition(topic, -1)  # which no task has
    return None, key.source


def _must_wait(
    command: Command, earlier: set[Action], task: Task, name: str, charted_until: float
) -> bool:
    """`earlier` are the actions of the stream's earlier commands that are waiting."""
    if command.action == "shelve":  # at once, or the messages that wait could page someone
        return "unshelve" in earlier
    if command.action == "ack":
        return bool(earlier)
    return bool(earlier) or task.is_catching_up(name) or charted_until < command.offset


def _outcome(
    task: Task, spec: Spec | None, key: CommandKey, command: Command, output: Output
) -> Outcome:
    if spec is None:
        return Outcome(False, f"{key.stream} is not in the worker's config")
    try:
        task.carry_out(spec, command, output)
    except Refusal as refusal:
        return Outcome(False, f"{key.stream} {refusal}")
    return Outcome(True, ". ".join(event.message.rstrip(".") for event, _ in output.events))
