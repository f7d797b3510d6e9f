"""Compares and hashes two models, or any two dataclasses, field by field.

A stored run or fit may be continued only with the same model, so models must be compared. A *field* here is an
attribute that a dataclass declares. A new field is compared and hashed without further work, and `dataclasses.replace`
copies it. A field that is only a label opts out with `field(compare=False)`. A field's `metadata` may hold:

- "label": what a message calls the field. In the label of an array, "{species}" or "{a}" and "{b}" stand for the
  species or the pair of an entry. The default is the field's name.
- "unset": what a message calls the value None.
- "compact": the name of an attribute that holds the same value in a form that is quicker to compare.

Code that must treat each field in its own way, such as the writer of a file, calls `reject_unsupported_attributes`. It
then fails on a field that it does not know, and cannot drop it silently.

A *path* names a field within nested dataclasses, such as "mixture.radii" within a model.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError

RELATIVE_TOLERANCE = 1e-9
"""Numbers this close count as equal, since radii from sequences or structures round differently between machines."""


class EqualByFields:
    """Gives a frozen dataclass an exact `==` and a hash, even if it holds arrays. Declare it with `eq=False`."""

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and exact_key(self) == exact_key(other))

    def __hash__(self) -> int:
        return hash(exact_key(self))


def exact_key(value: Any) -> Any:
    """Return a hashable form of `value`, which is equal for two values exactly if their contents are.

    Its `repr` is the same in every process, so that a stored digest may be made of it.
    """
    if dataclasses.is_dataclass(value):
        return tuple(exact_key(_compact(value, field)) for field in dataclasses.fields(value) if field.compare)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.shape, np.add(value, 0.0, dtype=float).tobytes()  # −0.0 and 0.0 would differ as bytes
    if isinstance(value, np.ndarray | np.generic):
        return exact_key(value.tolist())
    if isinstance(value, Mapping | Set):
        return tuple(sorted(map(exact_key, value.items() if isinstance(value, Mapping) else value), key=repr))
    if isinstance(value, tuple | list):
        are_names = set(map(type, value)) == {str}  # thousands of names are not worth a call each
        return tuple(value if are_names else map(exact_key, value))
    return value


class Difference(NamedTuple):
    """A field in which two dataclasses differ.

    Attributes:
        path: the field's path.
        field: the field, with its metadata.
        was, now: its two values, or one entry of each if they are arrays of one shape.
        entry: the index of that entry in the flattened array, or None if the whole values are given.
    """

    path: str
    field: dataclasses.Field[Any]
    was: Any
    now: Any
    entry: int | None = None


def first_difference(old: Any, new: Any, ignore: Collection[str] = (), prefix: str = "") -> Difference | None:
    """Return the first field in which two dataclasses differ by more than rounding, or None if there is none.

    The fields whose paths are in `ignore` are skipped. `prefix` is put before each path.
    """
    extended = new if isinstance(new, type(old)) else old  # a subclass may have more fields
    for field in dataclasses.fields(extended):
        path = prefix + field.name
        was: Any = getattr(old, field.name, None)
        now: Any = getattr(new, field.name, None)
        if not field.compare or path in ignore or was is now:
            continue
        if _are_related_dataclasses(was, now):
            if difference := first_difference(was, now, ignore, f"{path}."):
                return difference
        elif "compact" in field.metadata and exact_key(_compact(old, field)) == exact_key(_compact(new, field)):
            continue
        elif _are_numbers(was) and _are_numbers(now) and np.shape(was) == np.shape(now):
            before, after = np.ravel(was), np.ravel(now)
            unequal = np.flatnonzero(before != after)
            is_close = np.isclose(before[unequal], after[unequal], rtol=RELATIVE_TOLERANCE, atol=0, equal_nan=True)
            if not is_close.all():
                entry = int(unequal[is_close.argmin()])
                return Difference(path, field, before[entry], after[entry], entry if np.ndim(was) else None)
        elif exact_key(was) != exact_key(now):
            return Difference(path, field, was, now)
    return None


def unsupported_attributes(value: Any, known: Collection[str], prefix: str = "") -> dict[str, Any]:
    """Return the path and the value of each field of a dataclass that is not `known` and not at its default.

    A field at its default means what its absence meant before it was added, so code that does not know it loses
    nothing. A nested dataclass is searched too if `known` has paths within it. `prefix` is put before each path.
    """
    others: dict[str, Any] = {}
    for field in dataclasses.fields(value):
        path, member = prefix + field.name, getattr(value, field.name)
        if any(name.startswith(f"{path}.") for name in known):
            others |= unsupported_attributes(member, known, f"{path}.")
        elif path not in known:
            default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
            if exact_key(member) != exact_key(default):
                others[path] = member
    return others


def reject_unsupported_attributes(value: Any, known: Collection[str], destination: str) -> None:
    """Raise `InputError` if the dataclass has `unsupported_attributes`, which `destination` would lose.

    `destination` begins the message, as in "A LAMMPS export".
    """
    if others := unsupported_attributes(value, known):
        names = ", ".join(f"`{path}`" for path in others)
        raise InputError(f"{destination} cannot hold {names} of this {type(value).__name__}. Use one without that.")


def other_fields_as_bytes(value: Any, known: Collection[str]) -> bytes:
    """Return the `unsupported_attributes` for a digest. Without any, the bytes are empty, so old digests stay valid."""
    others = unsupported_attributes(value, known)
    return repr(exact_key(others)).encode() if others else b""


def _compact(value: Any, field: dataclasses.Field[Any]) -> Any:
    return getattr(value, field.metadata.get("compact", field.name))


def _are_related_dataclasses(one: Any, other: Any) -> bool:
    return dataclasses.is_dataclass(one) and (isinstance(one, type(other)) or isinstance(other, type(one)))


def _are_numbers(value: Any) -> bool:
    return isinstance(value, float | int | np.ndarray | np.generic) and np.asarray(value).dtype.kind in "biuf"
