"""The exceptions that this project raises on purpose, when an input cannot be used or a computation fails.

The command line prints their messages without a traceback, so each must say where the fault is, what caused it and how
to cure it.
"""


class XLPotError(Exception):
    """The base class of this project's errors. Each message says where the fault is, its cause and its cure.

    Examples:
        >>> from openmm_xlpot import Mixture, XLPotError
        >>> try:
        ...     Mixture(["A"], copies=[2.5], radii=[2.0])
        ... except XLPotError as error:
        ...     print(error)
        copies of A is 2.5; give a whole number.
    """


class InputError(XLPotError, ValueError):
    """A file or an argument cannot be used. It is a `ValueError` too. The command line exits with 2.

    Examples:
        >>> from openmm_xlpot import Dynamics
        >>> Dynamics(interval=0)
        Traceback (most recent call last):
        openmm_xlpot.errors.InputError: interval is 0; give a whole number, at least 1.
    """


class ComputationError(XLPotError, RuntimeError):
    """A computation on valid input failed. It is a `RuntimeError` too. The command line exits with 1.

    Examples:
        >>> from openmm_xlpot import ComputationError, Mixture, Model, export_lammps
        >>> model = Model(Mixture(["A"], copies=[2], radii=[2.0]), volume=8000)
        >>> try:
        ...     export_lammps(model, "clash.in", positions=[[1, 1, 1], [1, 1, 1]])
        ... except ComputationError as error:
        ...     print(str(error)[:27])
        Two copies of A are both at
    """


class CollapseError(ComputationError):
    """Particles pile onto each other without limit, since a well is too deep for the soft cores.

    Args:
        message: what was observed, and how to prevent it.
        pair: the names of the two species to blame, kept as the attribute `pair`.

    Examples:
        >>> from openmm_xlpot import CollapseError
        >>> error = CollapseError("The mixture collapsed.", ("A", "B"))
        >>> str(error), error.pair
        ('The mixture collapsed.', ('A', 'B'))
    """

    def __init__(self, message: str, pair: tuple[str, str]) -> None:
        super().__init__(message, pair)  # with both in `args`, the error can be pickled by a worker process
        self.pair = pair

    def __str__(self) -> str:
        return str(self.args[0])
