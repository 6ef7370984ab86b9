"""`kafka.topic_settings`: the settings of the topics that the worker creates."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from .base import Invalid, Section, Text


class TopicSettings(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    all: dict[Text, str] = Field(default={}, description="Settings for all of these topics.")
    state: dict[Text, str] = Field(
        default={},
        description="Settings for the state topic, whose `cleanup.policy` must stay `compact`. "
        "The worker also asks for `segment.bytes` of 16 MiB, `segment.ms` of an hour and "
        "`min.cleanable.dirty.ratio` of 0.3, which keep a restart short. It drops any of those "
        "three that the broker refuses.",
    )
    alarms: dict[Text, str] = Field(default={}, description="Settings for the alarm topic.")
    dead_letters: dict[Text, str] = Field(
        default={}, description="Settings for the dead letter topic."
    )
    repartition: dict[Text, str] = Field(
        default={}, description="Settings for each repartition topic."
    )

    @model_validator(mode="after")
    def _nothing_is_lost(self) -> Self:
        if "cleanup.policy" in self.all:
            raise Invalid({"all": "cannot hold cleanup.policy: the topics need different ones."})
        for key, needed in (("state", "compact"), ("repartition", "delete")):
            if getattr(self, key).get("cleanup.policy", needed) != needed:
                raise Invalid({key: f"needs cleanup.policy `{needed}`, or Kafka would lose data."})
        return self
