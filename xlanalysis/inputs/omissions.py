"""The account of what reading a problem leaves out and assumes."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .names import listing


@dataclass
class Omissions:
    """`left_out` maps a reason, which completes "Left out, ...", to the proteins that it applies to."""

    left_out: dict[str, list[str]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, names: Iterable[str]) -> None:
        """Record that these proteins take no part."""
        for name in names:
            self.left_out.setdefault(reason, []).append(name)

    def sentences(self) -> tuple[str, ...]:
        """The notices, each once, then the proteins left out."""
        left_out = [f"Left out, {reason}: {listing(names)}." for reason, names in self.left_out.items()]
        return (*dict.fromkeys(self.notices), *left_out)
