"""A decorator that asks before a function runs."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar, cast

from ._client import AsyncClient, BaseClient, Client
from ._documents import Grant, Permission, Request
from ._errors import Rejected
from ._flows import Demand
from ._json import Object
from ._narrowing import TOKEN_KEYS, Misfit, granted_args, restore, without_token_keys
from ._reporting import Outcome, returned
from ._transport import Flow

_F = TypeVar("_F", bound=Callable[..., Any])


def guard(
    action: str,
    *,
    client: Client | AsyncClient | None = None,
    resource: str | None = None,
    context: Mapping[str, object] | None = None,
    omit: Collection[str] = (),
    as_tool: bool = False,
    timeout: float | None = None,
    on_pending: Callable[[Permission], object] | None = None,
) -> Callable[[_F], _F]:
    """Requires `action` for each call, with the arguments as its scope, and calls with the granted ones.

    `resource` may name arguments, as in `"order:{order}"`. Those in `omit`, `self` and `cls` are not sent.
    With `as_tool` the arguments are in `scope.args`, as the adapters put them. The outcome is reported.
    """

    @functools.cache
    def connect() -> BaseClient:
        # Not before the first call, so that importing a guarded function needs no key.
        return client or Client()

    def named(arguments: "_Arguments") -> str | None:
        return resource and resource.format_map(arguments.asked | arguments.scope)

    def decorate(function: _F) -> _F:
        if inspect.isasyncgenfunction(function):
            raise TypeError("`guard` cannot wrap an asynchronous generator; call `require` inside it")
        signature = inspect.signature(function)

        def clear(*args: Any, **kwargs: Any) -> Flow[tuple[Grant, inspect.BoundArguments]]:
            arguments = _Arguments(signature.bind(*args, **kwargs), {"self", "cls", *omit})
            if not as_tool and (taken := arguments.scope.keys() & TOKEN_KEYS):
                problem = f"`{min(taken)}` in a scope governs the token; rename or omit it"
                raise Rejected(problem, code="invalid_request")
            scope = {"args": arguments.scope} if as_tool else arguments.scope
            request = Request(action, named(arguments), scope, context)

            def apply(granted: Object) -> inspect.BoundArguments:
                bound = arguments.narrowed(granted_args(granted) if as_tool else without_token_keys(scope, granted))
                if named(arguments) != request.resource:
                    raise Misfit
                return bound

            return connect()._flows.require(Demand(request, apply, timeout, on_pending))

        def blocking(*args: Any, **kwargs: Any) -> Any:
            run, report = connect()._transport.run, connect()._flows.reporter.report
            grant, granted = run(clear(*args, **kwargs))
            try:
                result = function(*granted.args, **granted.kwargs)
            except Exception:
                run(report(grant, Outcome(ok=False)))
                raise
            run(report(grant, returned(result)))
            return result

        async def asynchronous(*args: Any, **kwargs: Any) -> Any:
            run, report = connect()._transport.arun, connect()._flows.reporter.report
            grant, granted = await run(clear(*args, **kwargs))
            try:
                result = await function(*granted.args, **granted.kwargs)
            except Exception:
                await run(report(grant, Outcome(ok=False)))
                raise
            await run(report(grant, returned(result)))
            return result

        wrapper = asynchronous if inspect.iscoroutinefunction(function) else blocking
        return cast(_F, functools.update_wrapper(wrapper, function))

    return decorate


class _Arguments:
    """One call's arguments by name, with the defaults filled in and `**kwargs` spread out."""

    def __init__(self, bound: inspect.BoundArguments, omitted: Collection[str]) -> None:
        bound.apply_defaults()
        parameters = bound.signature.parameters.values()
        self._rest = next((each.name for each in parameters if each.kind is each.VAR_KEYWORD), "")
        self._bound = bound
        named = {name: value for name, value in bound.arguments.items() if name != self._rest}
        if clashes := named.keys() & bound.arguments.get(self._rest, {}):
            raise TypeError(f"`{min(clashes)}` was passed twice")
        self.asked: Object = named | bound.arguments.get(self._rest, {})
        self.scope: Object = {name: value for name, value in self.asked.items() if name not in omitted}

    def narrowed(self, granted: Object) -> inspect.BoundArguments:
        scope = restore(self.scope, granted)
        # A key that the function never took would limit nothing.
        if not isinstance(scope, dict) or scope.keys() != self.scope.keys():
            raise Misfit
        self.scope = scope
        for name, value in scope.items():
            is_named = name in self._bound.arguments and name != self._rest
            (self._bound.arguments if is_named else self._bound.arguments[self._rest])[name] = value
        return self._bound
