"""Which conversation a call belongs to, and what the server must hear of it first."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Said:
    """A message of the user's. `id` is the framework's own, if that lasts from turn to turn."""

    text: str | None
    id: str | None = None
    is_certain: bool = True
    """False if a tool or a model may have written it. Its words are then unknown."""


@dataclass(frozen=True)
class Asked:
    """A tool call that the model made."""

    id: str


@dataclass(frozen=True)
class Ran:
    """A tool call that has run, or a summary that may stand for some."""

    id: str


History = Sequence[Said | Asked | Ran]


@dataclass(frozen=True)
class Note:
    """A message or a gap. The server stores the first that it gets under each key."""

    key: str
    text: str | None = None
    is_gap: bool = False
    agent_id: str | None = None


def notes_of(history: History) -> list[Note]:
    """The same keys for the same history, in any process.

    The server hears a message before any call that follows it. So where calls have run after a message, it either has
    the message or missed the calls too. A gap under the message's key is then ignored or stored, as each case needs.
    """
    notes: list[Note] = []
    chain, before_first = "", None
    for place, item in enumerate(history):
        if isinstance(item, Asked):
            chain = digest(chain, item.id)
        elif isinstance(item, Said):
            chain = digest(chain, item.text)
            # Where the provider keeps the history, every message is a first one, and only its call tells two apart.
            key = digest(item.id) if item.id else digest(chain, None if notes else _first_call(history[place + 1 :]))
            notes.append(Note(key, item.text if item.is_certain else None))
        elif notes:
            notes[-1] = Note(notes[-1].key, is_gap=True)
        else:
            before_first = item.id
    if before_first is None:
        return notes
    return [Note(notes[0].key if notes else digest(before_first), is_gap=True), *notes[1:]]


def _first_call(history: History) -> str | None:
    return history[0].id if history and isinstance(history[0], Asked) else None


def digest(*parts: str | None) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def text_of(content: object) -> str | None:
    """The text of a message, in the blocks that most frameworks use."""
    if isinstance(content, str):
        return content
    blocks = content if isinstance(content, Iterable) else ()
    texts = (block.get("text") if _is_text(block) else block for block in blocks)
    return "\n".join(text for text in texts if isinstance(text, str)) or None


def content_of(result: object) -> object:
    """A result that is one block of text stands for that text, which may be JSON."""
    return result[0].get("text") if isinstance(result, list) and len(result) == 1 and _is_text(result[0]) else result


def _is_text(block: object) -> bool:
    return isinstance(block, Mapping) and block.get("type") in ("text", "input_text")


@dataclass(frozen=True)
class Place:
    """Where code is running."""

    session: str | None = None
    call_id: str | None = None
    """The guarded tool call that it is inside. An agent that runs there is prompted by a model, and not by the user."""
    past: object = None
    """Whose past that call is in."""

    @contextmanager
    def entered(self) -> Iterator[None]:
        before = _here.set(self)
        try:
            yield
        finally:
            _here.reset(before)


_here: ContextVar[Place] = ContextVar("sayso")


def here() -> Place:
    return _here.get(Place())


@contextmanager
def conversation(id: str) -> Iterator[None]:
    """Every request inside the block belongs to this conversation, unless its `context` has a `session`."""
    if not isinstance(id, str) or not id:
        raise ValueError("a conversation's id must be text, and not empty")
    with replace(here(), session=id).entered():
        yield


def with_session(context: Mapping[str, object] | None, id: str | None = None) -> Mapping[str, object] | None:
    """The caller's own `session` wins, then that of the surrounding code, and then `id`."""
    session = here().session or id
    return {"session": session, **(context or {})} if session else context


def session_of(context: Mapping[str, object] | None) -> str | None:
    session = (context or {}).get("session")
    return session if isinstance(session, str) and session else None
