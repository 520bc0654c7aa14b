"""The conversations with the server, written once for blocking and asynchronous callers."""

import inspect
import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Generic, TypeVar
from uuid import uuid4

from ._conversation import session_of, with_session
from ._documents import Grant, Permission, Request, stated
from ._errors import Denied, Rejected, SaysoError, TimedOut, TokenRefused, Unavailable
from ._json import Object, dumps
from ._narrowing import Misfit
from ._reporting import Reporter
from ._transport import Call, Flow, path_of

_T = TypeVar("_T")
_log = logging.getLogger("sayso")

# Shorter than the idle time-outs of common proxies.
_LONG_POLL = 25
# Keeps a server that is stopping, and so answers at once, from being hammered.
_POLL_SPACING = 0.5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
# How long past a request's deadline an absent server is still awaited: it may have decided in time.
_OUTAGE_GRACE = 60
_TIDYING_SECONDS = 2
# How often to ask again because an identical call spent the approval.
_ATTEMPTS = 8


@dataclass(frozen=True)
class Demand(Generic[_T]):
    """A request that is to be waited for and spent."""

    request: Request
    apply: Callable[[Object], _T]
    """Makes what the caller needs of the granted scope, before it is spent. May raise `Misfit`."""
    timeout: float | None = None
    on_pending: Callable[[Permission], object] | None = None
    details: object = None
    heed: Callable[[], None] | None = None
    """Called every second of a wait, to raise a cancellation that cannot reach this thread by itself."""


class Flows:
    def __init__(self, patience: float) -> None:
        self._patience = patience
        self.reporter = Reporter(self._send)

    def ask(self, request: Request) -> Flow[Permission]:
        return (yield from self._permission((yield from self._asking(request))))

    def get(self, id: str) -> Flow[Permission]:
        return (yield from self._permission(Call(path_of(id))))

    def cancel(self, id: str) -> Flow[Permission]:
        return (yield from self._permission(Call(f"{path_of(id)}/cancel", "{}")))

    def wait(self, id: str, timeout: float | None) -> Flow[Permission]:
        deadline = _after(timeout)
        return (yield from _settled((yield from self.get(id)), deadline))

    def spend(
        self, token: str, action: str, resource: str | None, scope: Mapping[str, object] | None, details: object
    ) -> Flow[Grant]:
        use = {"token": token, "action": action, "resource": resource, "scope": scope, "details": details}
        call = Call("tokens/use", dumps(stated(use) | {"exact": True}))
        return Grant._read((yield from self._send(call)))

    def require(self, demand: Demand[_T]) -> Flow[tuple[Grant, _T]]:
        deadline, attempts = _after(demand.timeout), 1 if demand.request.idempotency_key else _ATTEMPTS
        while True:
            try:
                return (yield from self._require_once(demand, deadline))
            except TokenRefused as refusal:
                # Identical calls share one approval, which only one of them can spend.
                attempts -= 1
                if refusal.code != "token_used" or not attempts:
                    raise

    def redeem(self, permission: Permission, demand: Demand[_T]) -> Flow[tuple[Grant, _T]]:
        """Spends a permission if it is approved, and can be applied."""
        if permission.status != "approved" or not permission.token:
            raise _refusal(permission)
        try:
            applied = demand.apply(permission.scope)
        except Misfit:
            granted = f"`{permission.action}` was granted only with the scope {dumps(permission.scope)}"
            raise Denied(f"{granted}, which cannot be applied to this call", code="narrowed") from None
        action, resource = demand.request.action, demand.request.resource
        return (yield from self.spend(permission.token, action, resource, permission.scope, demand.details)), applied

    def _require_once(self, demand: Demand[_T], deadline: float) -> Flow[tuple[Grant, _T]]:
        call = yield from self._asking(demand.request)
        first: Permission | None = None
        try:
            first = yield from self._permission(call)
            if first.status == "pending":
                told = (demand.on_pending or _announce)(first)
                if inspect.isawaitable(told):
                    yield told
            return (yield from self.redeem((yield from _settled(first, deadline, demand.heed)), demand))
        except SaysoError as error:
            if first:
                error.permission_id, error.approval_url = first.id, first.approval_url
                if error.code == "pending":
                    yield from _withdraw(first.id)
            raise
        except GeneratorExit:
            raise
        except BaseException:
            yield from _withdraw(first.id) if first else _withdraw_unanswered(call)
            raise

    def _permission(self, call: Call) -> Flow[Permission]:
        return Permission._read((yield from self._send(call)))

    def _asking(self, request: Request) -> Flow[Call]:
        """The call that asks, once the server has heard what came before it."""
        key, context = request.idempotency_key or str(uuid4()), with_session(request.context)
        keyed = replace(request, idempotency_key=key, context=context)
        call = Call("permissions/request", keyed.body(), keyed.headers())
        if session := session_of(context):
            yield from self.reporter.catch_up(session)
        return call

    def _send(self, call: Call) -> Flow[Object]:
        return _retrying(call, _after(self._patience))


def _retrying(call: Call, give_up: float) -> Flow[Object]:
    backoff, may_have_acted = _FIRST_PAUSE, False
    while True:
        try:
            return (yield call)
        except TokenRefused as refusal:
            if may_have_acted and refusal.code == "token_used":
                lost = "the token is spent, but the answer that would say by whom was lost"
                raise Unavailable(lost, code="answer_lost") from None
            raise
        except Unavailable as failure:
            may_have_acted = failure.may_have_acted = may_have_acted or failure.may_have_acted
            pause = max(failure.retry_after, backoff)
            if time.monotonic() + pause > give_up:
                raise
        yield pause
        backoff = min(2 * backoff, _LONGEST_PAUSE)


def _settled(permission: Permission, deadline: float, heed: Callable[[], None] | None = None) -> Flow[Permission]:
    """Polls through restarts of the server. The permission is still pending if the deadline comes first."""
    while permission.status == "pending" and (left := deadline - time.monotonic()) > 0:
        wait, next_poll = int(min(1 if heed else _LONG_POLL, left)), _after(min(_POLL_SPACING, left))
        give_up = _after(_seconds_until(permission.expires_at) + _OUTAGE_GRACE)
        poll = Call(f"{path_of(permission.id)}?wait={wait}", seconds=wait + 5)
        try:
            permission = Permission._read((yield from _retrying(poll, min(deadline, give_up))))
        except Unavailable:
            if give_up < deadline:
                raise
            break
        finally:
            if heed:
                heed()
        if permission.status == "pending":
            yield max(0.0, next_poll - time.monotonic())
    return permission


def _withdraw(id: str) -> Flow[None]:
    """A failure is not reported: the request or its token then expires."""
    with suppress(SaysoError):
        try:
            yield Call(f"{path_of(id)}/cancel", "{}", seconds=_TIDYING_SECONDS)
        except Rejected:
            # It may have been approved at the last moment.
            yield Call(f"{path_of(id)}/revoke", "{}", seconds=_TIDYING_SECONDS)


def _withdraw_unanswered(asking: Call) -> Flow[None]:
    """The idempotency key finds the request if it arrived, and `defer` troubles nobody if it did not."""
    with suppress(SaysoError):
        found = yield replace(asking, path=f"{asking.path}?defer=true", seconds=_TIDYING_SECONDS)
        yield from _withdraw(Permission._read(found).id)


def _refusal(permission: Permission) -> Denied:
    action, status, reason = permission.action, permission.status, permission.reason
    if status == "pending":
        return TimedOut(f"nobody decided on `{action}` in time", code=status)
    if status == "used":
        return TokenRefused(f"the approval of `{action}` has been spent already", code="token_used")
    outcome = reason if reason.startswith(status) else f"{status}: {reason}"
    return (TimedOut if status == "expired" else Denied)(f"`{action}` was {outcome}", code=status)


def _announce(permission: Permission) -> None:
    _log.warning("`%s` is waiting for a person: %s", permission.action, permission.approval_url)


def _after(seconds: float | None) -> float:
    return math.inf if seconds is None else time.monotonic() + seconds


def _seconds_until(moment: str | None) -> float:
    # Python 3.10 reads neither `Z` nor every length of fraction.
    return max(0, datetime.fromisoformat(f"{moment[:19]}+00:00").timestamp() - time.time()) if moment else 0
