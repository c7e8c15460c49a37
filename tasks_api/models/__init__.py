"""The core's models are named here. The others are imported from their own modules."""

from tasks_api.models import (
    calls,
    huawei,
    operations,
    preferences,
    providers,
    quality,
    references,
    rooms,
    tencent,
    uploads,
)
from tasks_api.models.accounts import ApiKey, Membership, Project, Role, Scope, User
from tasks_api.models.audit import AuditEntry
from tasks_api.models.deliveries import Delivery, DeliveryAttempt, DeliveryState, Endpoint
from tasks_api.models.findings import Frame, Passage, Segment
from tasks_api.models.jobs import Job, JobKind, Queue, Worker
from tasks_api.models.media import Blob, StoredObject
from tasks_api.models.policies import Policy, Term
from tasks_api.models.reviews import Review
from tasks_api.models.search import Flag, SearchText
from tasks_api.models.targets import ReviewTarget
from tasks_api.models.tasks import Task, TaskState

__all__ = [
    "ApiKey",
    "AuditEntry",
    "Blob",
    "Delivery",
    "DeliveryAttempt",
    "DeliveryState",
    "Endpoint",
    "Flag",
    "Frame",
    "Job",
    "JobKind",
    "Membership",
    "Passage",
    "Policy",
    "Project",
    "Queue",
    "Review",
    "ReviewTarget",
    "Role",
    "Scope",
    "SearchText",
    "Segment",
    "StoredObject",
    "Task",
    "TaskState",
    "Term",
    "User",
    "Worker",
    # Django finds a model only once its module has been imported.
    "calls",
    "huawei",
    "operations",
    "preferences",
    "providers",
    "quality",
    "references",
    "rooms",
    "tencent",
    "uploads",
]
