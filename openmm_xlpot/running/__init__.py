"""Runs long simulations on local threads or on a cluster, saves them as they go, and stops them cleanly."""

from .executors import default_replicas, workers
from .simulation import RunStatus, simulate
from .stopping import StopRequest, stop_requests

__all__ = ["RunStatus", "StopRequest", "default_replicas", "simulate", "stop_requests", "workers"]
