"""What is sent to the server, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args
from urllib.parse import quote

from ._errors import Rejected
from ._json import Object, dumps

Status = Literal["pending", "approved", "denied", "expired", "cancelled", "used", "revoked"]
Report = Literal["result", "outcome"]

# The server keeps less than this, and a proxy may refuse a long header.
_MAX_PURPOSE = 400


@dataclass(frozen=True)
class Request:
    action: str
    resource: str | None = None
    scope: Mapping[str, object] | None = None
    context: Mapping[str, object] | None = None
    ttl: int | str | None = None
    extra: Mapping[str, object] | None = None
    purpose: str | None = None
    idempotency_key: str | None = None

    def body(self) -> str:
        named = {name: getattr(self, name) for name in ("action", "resource", "scope", "context", "ttl")}
        if clashes := named.keys() & (self.extra or {}):
            raise Rejected(f"pass `{min(clashes)}` by itself, and not in `extra`", code="invalid_request")
        return dumps(stated(named) | dict(self.extra or {}))

    def headers(self) -> dict[str, str]:
        purpose = self.purpose and quote(self.purpose[:_MAX_PURPOSE], errors="replace")
        return stated({"Idempotency-Key": self.idempotency_key, "Sayso-Purpose": purpose})


@dataclass(frozen=True)
class Doubt:
    """A restrictive policy that might apply, but could not be checked."""

    policy: str
    field: str
    cause: str


@dataclass(frozen=True)
class Permission:
    """A request and what became of it. Only `approved` has a token, which must be spent before acting."""

    id: str
    status: Status
    agent_id: str
    action: str
    resource: str | None
    scope: Object
    """What is granted, or would be. Numbers with a fraction are `Decimal`s."""
    reason: str
    policy: str | None
    decided_by: str | None
    expires_at: str | None
    approval_url: str | None
    token: str | None = field(repr=False)
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def _read(cls, document: Object) -> "Permission":
        _expect(document, id=str, action=str, scope=dict, reason=str)
        if document.get("status") not in get_args(Status):
            raise unexpected("an unknown `status`")
        doubts = tuple(Doubt(**_pick(Doubt, doubt)) for doubt in document.get("doubts") or ())
        return cls(**_pick(cls, {**document, "doubts": doubts}))


@dataclass(frozen=True)
class Grant:
    """Leave to act once, within `scope`. Its token has been spent."""

    permission_id: str
    agent_id: str
    action: str
    resource: str | None
    scope: Object
    report: Report | None = None
    """What a policy could read of how the action went: its `result` too, or only its `outcome`."""

    @classmethod
    def _read(cls, document: Object) -> "Grant":
        _expect(document, permission_id=str, scope=dict)
        if document.get("valid") is not True:
            raise unexpected("a use that is not `valid`")
        return cls(**_pick(cls, document))


def stated(values: Mapping[str, Any]) -> Object:
    return {name: value for name, value in values.items() if value is not None}


def unexpected(what: str) -> Rejected:
    return Rejected(f"the answer is not a Sayso server's ({what}); check SAYSO_URL", code="unexpected_answer")


def _expect(document: Object, **kinds: type) -> None:
    for name, kind in kinds.items():
        if not isinstance(document.get(name), kind):
            raise unexpected(f"no `{name}`")


def _pick(kind: type[Permission | Grant | Doubt], document: Object) -> Object:
    return {member.name: document.get(member.name) for member in fields(kind)}
