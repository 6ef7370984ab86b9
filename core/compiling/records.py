"""Records: numbers with names, which Python and compiled code can both read and change."""

from collections.abc import Iterator
from inspect import get_annotations
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

Kind = TypeVar("Kind", covariant=True)


class Records(Protocol[Kind]):
    """A numpy array of records. A number selects one record, and a name one field of them all."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Kind]: ...
    @overload
    def __getitem__(self, key: int, /) -> Kind: ...
    @overload
    def __getitem__(self, key: str, /) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: slice, /) -> Self: ...
    def __setitem__(self, key: str, value: Any, /) -> None: ...


# numpy lets its record type be subclassed, though its type stubs do not.
if TYPE_CHECKING:

    class _Void:
        def __getitem__(self, name: str) -> Any: ...
        def __setitem__(self, name: str, value: Any) -> None: ...

else:
    _Void = np.void


class Record(_Void):
    """A subclass lists its fields as a dataclass does. Each is a float, an int or a bool.

    >>> class Tally(Record):
    ...     count: int
    >>> tally = Tally.one(count=2)
    >>> tally.count += 1
    >>> int(tally.count)
    3
    """

    layout: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = get_annotations(cls)
        cls.layout = np.dtype((cls, np.dtype(list(fields.items()), align=True)))
        for name in fields:
            setattr(cls, name, _field(name))

    @classmethod
    def many(cls, count: int, /, **values: Any) -> Records[Self]:
        """An array of records. A field that is not given is zero."""
        records = np.zeros(count, cls.layout)
        for name, value in values.items():
            records[name] = value
        return cast(Records[Self], records)

    @classmethod
    def one(cls, **values: Any) -> Self:
        return cls.many(1, **values)[0]


def _field(name: str) -> property:
    return property(lambda self: self[name], lambda self, value: self.__setitem__(name, value))
