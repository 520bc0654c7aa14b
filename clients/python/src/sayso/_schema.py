"""What a tool's JSON schema says of the arguments that it would ignore."""

from collections.abc import Iterator, Mapping
from typing import Any

from ._narrowing import Misfit

_Form = Mapping[str, Any]


class Schema:
    """One place in a schema: every form that its references and unions allow there."""

    def __init__(self, root: _Form, written: list[object] | None = None) -> None:
        self._root, self._is_top = root, written is None
        self._forms = [form for each in ([root] if written is None else written) for form in self._spread(each, set())]

    def unknown_argument(self, value: object) -> str | None:
        """One that the tool would drop, although a policy may have counted on it."""
        if isinstance(value, list):
            return next(filter(None, map(self._under("items").unknown_argument, value)), None)
        for key, item in value.items() if isinstance(value, dict) else ():
            if not self._names(key) and self._is_closed():
                return str(key)
            if inner := self._field(key).unknown_argument(item):
                return f"{key}.{inner}"
        return None

    def require_known(self, asked: object, granted: object) -> None:
        """An argument that a grant adds limits nothing, unless the tool has it by name."""
        before = asked if isinstance(asked, dict) else {}
        for key, value in granted.items() if isinstance(granted, dict) else ():
            if key not in before and not self._names(key):
                raise Misfit
            self._field(key).require_known(before.get(key), value)

    def _names(self, key: str) -> bool:
        return any(key in form.get("properties", {}) for form in self._forms)

    def _is_closed(self) -> bool:
        objects = [form for form in self._forms if "properties" in form or form.get("type") == "object"]
        return bool(objects) and all(form.get("additionalProperties", self._is_free(form)) is False for form in objects)

    def _is_free(self, form: _Form) -> bool:
        """Validators drop unlisted keys whatever the standard says, so only an object that lists none takes any."""
        return "properties" not in form or not (form["properties"] or self._is_top)

    def _field(self, key: str) -> "Schema":
        forms = (form.get("properties", {}).get(key, form.get("additionalProperties")) for form in self._forms)
        return Schema(self._root, list(forms))

    def _under(self, keyword: str) -> "Schema":
        return Schema(self._root, [form.get(keyword) for form in self._forms])

    def _spread(self, form: object, followed: set[str]) -> Iterator[_Form]:
        if not isinstance(form, Mapping):
            return
        yield form
        branches = [*form.get("anyOf", ()), *form.get("oneOf", ()), *form.get("allOf", ())]
        if isinstance(reference := form.get("$ref"), str) and reference not in followed:
            followed.add(reference)
            target: object = self._root
            for name in reference.split("/")[1:]:
                target = target.get(name) if isinstance(target, Mapping) else None
            branches.append(target)
        for branch in branches:
            yield from self._spread(branch, followed)
