"""Collects what is left out or assumed while a problem's files are read, so that the user can be told."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .names import format_names


@dataclass
class Omissions:
    """A log that every step of reading adds to.

    Attributes:
        left_out: maps a reason to the proteins that were left out for it. A reason is a phrase that completes
            "Left out, ...", such as "not quantified". `xlpot check --json` prints the reasons as keys.
        notices: whole sentences about anything else that was assumed, changed or ignored.
    """

    left_out: dict[str, list[str]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, names: Iterable[str]) -> None:
        """Log that these proteins are left out of the problem. Without any name, the reason is not logged either."""
        for name in names:
            self.left_out.setdefault(reason, []).append(name)

    def sentences(self) -> tuple[str, ...]:
        """Return the notices without repeats, followed by one sentence for each reason for leaving proteins out."""
        left_out = [f"Left out, {reason}: {format_names(names)}." for reason, names in self.left_out.items()]
        return (*dict.fromkeys(self.notices), *left_out)
