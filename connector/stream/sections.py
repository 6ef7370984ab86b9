"""The form in which a stream's parts give and take their state."""

from collections.abc import Mapping

import numpy as np

from driftline.core import Integers

from .sample_log import SampleLog

# Runs of bytes, by name. A bytearray may be kept by the caller, and is only ever added to.
Sections = Mapping[str, bytes | bytearray]
# A whole stream gives its Phase I history as a log, so that only the new end need be unpacked.
# `bytes` turns any of these values into one of `Sections`.
SectionsToSave = Mapping[str, bytes | bytearray | SampleLog]


def array_bytes(array: np.ndarray) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def integers(data: bytes | bytearray) -> Integers:
    return np.frombuffer(data, "<i8").astype(np.int64)
