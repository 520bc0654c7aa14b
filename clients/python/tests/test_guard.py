import asyncio
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pytest
from pydantic import BaseModel

import sayso


@dataclass
class Order:
    amount: float
    file: Path


class Invoice(BaseModel):
    amount: Decimal


def test_a_function_runs_with_the_granted_arguments(server):
    class Bank:
        @sayso.guard("capped", resource="account:{to}", omit=["session"])
        def pay(self, to, /, amount=500, *notes, session, **rest):
            return to, amount, notes, session, rest

        @sayso.guard("capped")
        async def pay_later(self, **rest):
            return rest

    assert Bank().pay("a", session=print, memo="m") == ("a", 100, (), print, {"memo": "m"})
    assert asyncio.run(Bank().pay_later(amount=101)) == {"amount": 100}
    asked = server.permissions()[0]["request"]
    assert (asked["resource"], asked["scope"]) == ("account:a", {"to": "a", "amount": 500, "notes": [], "memo": "m"})


def test_narrowing_reaches_into_the_callers_types(server):
    less = {"order": {"amount": 2.5}, "invoice": {"amount": 1}, "to": ["b"]}

    @sayso.guard("ask", on_pending=server.deciding("approve", scope=less))
    def pay(order, invoice, to):
        return order, invoice, to

    granted = pay(Order(9.5, Path("a")), Invoice(amount=9), ("a", "b"))
    assert repr(granted) == repr((Order(2.5, Path("a")), Invoice(amount=1), ("b",)))


def test_an_argument_that_changes_during_the_wait_runs_as_it_was_granted(server):
    to = ["a"]

    @sayso.guard("ask", on_pending=lambda _: (to.append("b"), server.decide("approve")))
    def send(to):
        return to

    assert send(to) == ["a"]


@pytest.mark.parametrize(
    ("action", "resource", "code"),
    [("never", None, "denied"), ("pinned", None, "narrowed"), ("capped", "{amount}", "narrowed")],
)
def test_it_does_not_run_unless_the_grant_can_be_applied(server, action, resource, code):
    with pytest.raises(sayso.Denied) as caught:
        sayso.guard(action, resource=resource)(lambda amount, **_: pytest.fail("it ran"))(500)
    assert caught.value.code == code and "used" not in server.statuses()


def test_an_argument_cannot_be_mistaken_for_the_tokens_life(server):
    with pytest.raises(sayso.Rejected, match="governs the token"):
        sayso.guard("auto")(lambda ttl: pytest.fail("it ran"))(86400)
    assert sayso.guard("auto", resource="{ttl}", omit=["ttl"])(lambda ttl, sizes: ttl)(86400, {1: b"a"}) == 86400
    assert server.permissions()[0]["request"] == {"action": "auto", "resource": "86400", "scope": {"sizes": {"1": "a"}}}
