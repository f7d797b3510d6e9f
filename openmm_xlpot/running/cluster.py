"""Wraps a Dask cluster as a standard `concurrent.futures.Executor`, so that simulations can run on other machines.

Each task is a short segment of a simulation. It carries all its input and returns plain arrays, so the workers need no
shared file system. Dask is an optional dependency, and is imported only when a scheduler is used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from uuid import uuid4

from ..errors import ComputationError, InputError, XLPotError
from .gpus import claim_gpu

Result = TypeVar("Result")


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    """Yield an executor for the running Dask scheduler at `address`. This process itself listens on no port."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'openmm-xlpot[cluster]'") from error
    advice = "Start one with `dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # without an address, Dask would start a cluster of its own
        raise InputError(f"The scheduler's address is empty. {advice}")
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). {advice}") from error
    try:
        yield _ClusterExecutor(client, address)
    finally:
        client.close()


class _ClusterExecutor(Executor):
    """An executor that submits to Dask, gives each worker a GPU, and explains the cluster's failures to the user.

    It needs no retries, because Dask itself runs the task of a lost worker again.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address

    def submit(self, function: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        """Send a call to the cluster, and return a standard future that mirrors Dask's own."""
        future: Future[Result] = Future()
        try:
            dask_future = self._client.submit(_OpaqueCall(function, args, kwargs), key=f"xlpot-{uuid4().hex}")
        except Exception as error:
            raise self._user_error(error) from error

        def copy_outcome(_: object) -> None:
            with suppress(InvalidStateError):  # the caller has cancelled the future meanwhile
                try:
                    future.set_result(dask_future.result())
                except Exception as error:
                    future.set_exception(self._user_error(error))

        future.add_done_callback(lambda _: dask_future.release())  # lets the cluster forget the task
        dask_future.add_done_callback(copy_outcome)
        return future

    def _user_error(self, error: BaseException) -> BaseException:
        """Return `error` if it is one of this project's, or else a `ComputationError` that says what to check."""
        if isinstance(error, XLPotError):
            return error
        explained = ComputationError(
            f"The cluster at {self._address} could not finish a task ({type(error).__name__}: {error}). Check that the "
            "scheduler is up, and that it and its workers have this version of openmm-xlpot and enough memory. Then "
            "run the same command again, and it continues from what was saved."
        )
        explained.__cause__ = error
        return explained


class _OpaqueCall:
    """A function and its arguments, wrapped so that Dask cannot inspect them. Calling it on a worker claims a GPU.

    Dask searches plain arguments for its own futures, and would take our dataclasses apart to do so.
    """

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self._call = function, args, kwargs

    def __call__(self) -> Any:
        claim_gpu()
        function, args, kwargs = self._call
        return function(*args, **kwargs)
