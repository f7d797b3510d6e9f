"""Long runs: replicas on local cores or a cluster, clean stops, and `simulate`, which ties them to a record."""

from .executors import default_replicas, workers
from .simulation import RunStatus, simulate
from .stopping import StopRequest, stop_requests

__all__ = ["RunStatus", "StopRequest", "default_replicas", "simulate", "stop_requests", "workers"]
