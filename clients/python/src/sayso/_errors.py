"""The reasons not to act."""


class SaysoError(Exception):
    """Do not act. `code` is a permission's status or a problem's code."""

    def __init__(
        self, reason: str, *, code: str = "", permission_id: str | None = None, approval_url: str | None = None
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        self.code = code
        self.permission_id = permission_id
        self.approval_url = approval_url


class Denied(SaysoError):
    """The request was not granted, or not in a form that can be carried out."""


class TimedOut(Denied):
    """Nobody decided in time."""


class TokenRefused(Denied):
    """The token is unknown, spent, expired or revoked, or was granted for something else."""


class Rejected(SaysoError):
    """The key, the address or the request is at fault, so trying again will not help."""

    status: int | None = None
    """The HTTP status, if there was an answer."""


class Unavailable(SaysoError):
    """The server was away or busy for too long."""

    retry_after: float = 0
    """The seconds that the server asked to be left alone."""
    may_have_acted: bool = True
    """False if the server certainly changed nothing."""
