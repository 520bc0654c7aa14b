"""Tells the server of results and of the user's words."""

import inspect
import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Final

from ._conversation import Note
from ._documents import Grant, stated
from ._errors import Rejected, SaysoError
from ._json import Object, dumps
from ._transport import Call, Flow, path_of

_log = logging.getLogger("sayso")

UNKNOWN: Final = object()
"""A result that is not at hand, which is not the same as `None`."""

# The server refuses a body of 1 MiB.
_MAX_BYTES = 900_000
# Forgetting a note only costs sending it again.
_REMEMBERED = 50_000


@dataclass(frozen=True)
class Outcome:
    ok: bool
    result: object = UNKNOWN


def returned(result: object) -> Outcome | None:
    """Nothing is known of work that has yet to be done."""
    is_lazy = inspect.isgenerator(result) or inspect.isasyncgen(result) or inspect.isawaitable(result)
    return None if is_lazy else Outcome(True, result)


class Reporter:
    """Keeps each note until the server has it, since a lost one would make the past look emptier than it is."""

    def __init__(self, send: Callable[[Call], Flow[Object]]) -> None:
        self._send = send
        self._lock = threading.Lock()
        self._owed: dict[str, dict[str, Note]] = {}
        self._stored: OrderedDict[tuple[str, str], None] = OrderedDict()
        self._is_text_wanted = True

    def report(self, grant: Grant, outcome: Outcome | None) -> Flow[None]:
        """A failure is only logged: the call stays in flight, which policies take as unknown."""
        if not grant.report or not outcome:
            return
        call = Call(f"{path_of(grant.permission_id)}/result", seconds=5)
        result = outcome.result if grant.report == "result" else UNKNOWN
        try:
            yield from self._post(call, {"ok": outcome.ok}, "result", result)
        except SaysoError as error:
            _log.warning("the outcome of `%s` was not reported: %s", grant.action, error.reason)

    def owe(self, session: str, notes: Iterable[Note]) -> None:
        with self._lock:
            for note in notes:
                if (session, note.key) not in self._stored:
                    self._owed.setdefault(session, {}).setdefault(note.key, note)

    def settle(self, session: str, key: str) -> None:
        """Notes that the server needs to hear nothing more under this key."""
        with self._lock:
            self._stored[session, key] = None
            if len(self._stored) > _REMEMBERED:
                self._stored.popitem(last=False)
            self._owed.get(session, {}).pop(key, None)
            if not self._owed.get(session):
                self._owed.pop(session, None)

    def catch_up(self, session: str) -> Flow[None]:
        """Sends what is owed, or raises. Racing callers may send the same notes, but each does so in order."""
        while note := self._next(session):
            try:
                yield from self._tell(session, note)
            except Rejected as error:
                if error.status not in (404, 405):
                    raise
                # This server has no rules on the past.
                with self._lock:
                    self._owed.pop(session, None)
                # Or it has no such agent, which a service must hear.
                if note.agent_id:
                    raise
                return
            self.settle(session, note.key)

    def _next(self, session: str) -> Note | None:
        with self._lock:
            return next(iter(self._owed.get(session, {}).values()), None)

    def _tell(self, session: str, note: Note) -> Flow[None]:
        call = Call("gaps" if note.is_gap else "messages", headers={"Idempotency-Key": note.key})
        body = stated({"session": session, "agent_id": note.agent_id})
        if note.is_gap:
            yield from self._send(replace(call, body=dumps(body)))
        else:
            text = note.text if note.text is not None and self._is_text_wanted else UNKNOWN
            answer = yield from self._post(call, body, "text", text)
            self._is_text_wanted = answer.get("wanted") is not False

    def _post(self, call: Call, body: Object, name: str, content: object) -> Flow[Object]:
        """Content that cannot be sent whole is left out, which makes it unknown."""
        whole = None
        # Writing a tool's result runs the tool's own code, which may raise anything.
        with suppress(Exception):
            whole = None if content is UNKNOWN else dumps(body | {name: content})
        if whole and len(whole) <= _MAX_BYTES:
            try:
                return (yield from self._send(replace(call, body=whole)))
            except Rejected as error:
                if error.status not in (400, 413):
                    raise
        return (yield from self._send(replace(call, body=dumps(body))))
