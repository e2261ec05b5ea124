"""A client for descentd. The scikit-learn estimators are in `descent_client.estimators`."""

from .client import Client
from .datasets import Dataset
from .errors import (
    DescentError,
    DescentWarning,
    InvalidRequest,
    JobFailed,
    NotFound,
    Unauthorized,
    Unreachable,
)
from .job import Event, Job
from .result import Result

__all__ = [
    "Client",
    "Dataset",
    "DescentError",
    "DescentWarning",
    "Event",
    "InvalidRequest",
    "Job",
    "JobFailed",
    "NotFound",
    "Result",
    "Unauthorized",
    "Unreachable",
]
