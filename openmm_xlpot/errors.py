"""The errors that we raise on purpose. Each message names the place, the cause and the cure."""


class XLPotError(Exception):
    """Base of all errors of this project."""


class InputError(XLPotError, ValueError):
    """A file or an argument cannot be used. The command line exits with 2."""


class ComputationError(XLPotError, RuntimeError):
    """A computation on valid input failed. The command line exits with 1."""


class CollapseError(ComputationError):
    """Particles pile onto each other without limit. `pair` holds the two species to blame."""

    def __init__(self, message: str, pair: tuple[str, str]) -> None:
        super().__init__(message, pair)  # both in `args`, so that the error can travel between processes
        self.pair = pair

    def __str__(self) -> str:
        return str(self.args[0])
