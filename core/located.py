"""Arrays that compiled code finds by their addresses, so that one call can serve many streams.

Passing an array to compiled code costs more than charting a row does. So each owner notes once
where its arrays are, and a call is given those notes for thousands of owners, as one table.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .arrays import Floats, Integers
from .compiling.decorators import viewing

_PLACE_WORDS = 4  # an address, and up to three lengths

Places = NDArray[np.int64]  # for each owner, and each of its arrays, a place


class Located:
    """It keeps its arrays alive. An owner that replaces one of them must make a new `Located`."""

    __slots__ = ("_arrays", "_places")

    def __init__(self, *arrays: np.ndarray) -> None:
        if not all(array.flags.c_contiguous for array in arrays):
            raise ValueError("only an array in C order can be found by its address")
        places = [(array.ctypes.data, *array.shape, 1, 1)[:_PLACE_WORDS] for array in arrays]
        self._arrays = arrays
        self._places = np.array(places, np.int64).tobytes()

    def __reduce__(self) -> tuple[type["Located"], tuple[np.ndarray, ...]]:
        """A copy's arrays are at other addresses."""
        return Located, self._arrays

    @staticmethod
    def places(owners: Sequence["Located"]) -> Places:
        """They hold for as long as `owners` is kept. All must have the same kinds of arrays."""
        words = np.frombuffer(b"".join([owner._places for owner in owners]), np.int64)
        return words.reshape(len(owners), len(owners[0]._arrays), _PLACE_WORDS)


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate


@viewing
def vector_at(place: Integers, kind: Any) -> Any:
    return carray(_pointer(place[0]), (place[1],), kind)


@viewing
def matrix_at(place: Integers, kind: Any) -> Any:
    return carray(_pointer(place[0]), (place[1], place[2]), kind)


@viewing
def matrices_at(place: Integers) -> Floats:
    return carray(_pointer(place[0]), (place[1], place[2], place[3]), np.float64)  # type: ignore[no-any-return]
