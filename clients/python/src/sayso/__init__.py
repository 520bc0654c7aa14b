"""Ask a Sayso server before acting.

grant = sayso.Client().require("bank.transfer", scope={"amount": 250}, timeout=600)
transfer(**grant.scope)
"""

from ._client import AsyncClient, Client
from ._conversation import conversation
from ._documents import Doubt, Grant, Permission, Status
from ._errors import Denied, Rejected, SaysoError, TimedOut, TokenRefused, Unavailable
from ._guard import guard

__all__ = [
    "AsyncClient",
    "Client",
    "Denied",
    "Doubt",
    "Grant",
    "Permission",
    "Rejected",
    "SaysoError",
    "Status",
    "TimedOut",
    "TokenRefused",
    "Unavailable",
    "conversation",
    "guard",
]
