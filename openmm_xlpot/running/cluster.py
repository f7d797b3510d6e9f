"""Runs segments on a Dask cluster. Tasks carry all that they need and return plain arrays, so no file is shared."""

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
    """An executor on a running scheduler. The client only connects: it listens on no port."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'openmm-xlpot[cluster]'") from error
    advice = "Start one with `dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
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
    """Dask runs a lost worker's task again by itself. This adds a GPU for each worker, and errors in our words."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def submit(self, function: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            task = self._client.submit(_Task(function, args, kwargs), key=f"xlpot-{uuid4().hex}")
        except Exception as error:
            raise self._explained(error) from error

        def deliver(_: object) -> None:
            with suppress(InvalidStateError):  # cancelled meanwhile
                try:
                    future.set_result(task.result())
                except Exception as error:
                    future.set_exception(self._explained(error))

        future.add_done_callback(lambda _: task.release())
        task.add_done_callback(deliver)
        return future

    def _explained(self, error: BaseException) -> BaseException:
        if isinstance(error, XLPotError):
            return error
        explained = ComputationError(
            f"The cluster at {self._address} could not finish a task ({type(error).__name__}: {error}). Check that the "
            "scheduler is up, and that it and its workers have this version of openmm-xlpot and enough memory. Then "
            "run the same command again: it continues."
        )
        explained.__cause__ = error
        return explained


class _Task:
    """A call that Dask cannot look into: it would take dataclasses apart in search of its own futures."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self._call = function, args, kwargs

    def __call__(self) -> Any:
        claim_gpu()
        function, args, kwargs = self._call
        return function(*args, **kwargs)
