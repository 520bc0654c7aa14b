import asyncio
import inspect
import logging
import pickle
import traceback
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import anyio
import httpx
import pytest
from conftest import eventually

import sayso


class Blocking:
    """An `AsyncClient` that the same tests can drive."""

    def __init__(self, *args, **options):
        self.client = sayso.AsyncClient(*args, **options)

    def __getattr__(self, name):
        return lambda *args, **fields: asyncio.run(getattr(self.client, name)(*args, **fields))


@pytest.fixture(params=[sayso.Client, Blocking])
def connect(request):
    return request.param


def test_a_grant_is_spent_and_has_the_granted_scope(server, connect):
    client = connect()
    assert client.require("auto", resource="a", scope={"amount": 250}).scope == {"amount": 250}
    assert client.require("capped", scope={"amount": 250}).scope == {"amount": 100}
    narrow = server.deciding("approve", scope={"amount": 5})
    assert client.require("ask", scope={"amount": 250}, purpose="é\nwhy", on_pending=narrow).scope == {"amount": 5}
    assert server.statuses() == ["used"] * 3
    assert "why" in server.permissions()[2]["purpose"]


def test_a_denial_has_the_reason_and_the_link(server, connect):
    with pytest.raises(sayso.Denied, match="Never that"):
        connect().require("never")
    with pytest.raises(sayso.Denied, match="not today") as caught:
        connect().require("ask", on_pending=server.deciding("deny", reason="not today"))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.code == "denied" and error.approval_url.endswith(f"/requests/{error.permission_id}")


def test_numbers_keep_every_digit_and_their_type(server, connect):
    scope = {"a": Decimal("0.1000000000000000000000000001"), "b": 2**80 + 1, "c": 0.1, "d": [Decimal("1.50")]}
    assert repr(connect().require("auto", scope=scope).scope) == repr(scope)
    assert connect().ask("auto", scope=scope).scope == scope | {"c": Decimal("0.1")}
    assert repr(connect().require("capped", scope={"amount": Decimal("100.5")}).scope["amount"]) == "Decimal('100')"


@pytest.mark.parametrize("value", [float("nan"), Decimal("Infinity"), object(), {1: 2, "1": 3}, b"\xff", "\ud800"])
def test_what_json_cannot_hold_is_rejected(server, value):
    with pytest.raises(sayso.Rejected):
        sayso.Client().require("auto", scope={"value": value})
    assert server.statuses() == []


def test_a_service_spends_exactly_what_was_granted(server, connect):
    agent, service = connect(), connect(key=server.new_key("payments", "service"))
    pending = agent.ask("ask", scope={"amount": 5, "to": "a"})
    assert agent.wait(pending.id, timeout=0.1).status == "pending"
    server.decide("approve")
    token = agent.wait(pending.id).token
    with pytest.raises(sayso.TokenRefused, match="something else"):
        service.spend(token, "ask", scope={"amount": 5})
    assert service.spend(token, "ask", scope=pending.scope).agent_id == "my-agent"
    with pytest.raises(sayso.TokenRefused):
        service.spend(token, "ask", scope=pending.scope)
    assert agent.ask("never").status == "denied"
    assert agent.cancel(agent.ask("ask").id).status == "cancelled"


def test_a_wait_outlasts_a_restart(server, connect):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(connect(patience=0).require, "ask", on_pending=lambda _: server.kill())
        eventually(lambda: server.process.poll() is not None)
        server.start()
        server.decide("approve")
        assert waiting.result().action == "ask"
    assert server.statuses() == ["used"]


def test_each_of_two_identical_calls_needs_its_own_approval(server, connect):
    joined = []
    with ThreadPoolExecutor() as pool:
        calls = [pool.submit(connect().require, "ask", on_pending=joined.append) for _ in range(2)]
        eventually(lambda: len(joined) == 2)
        server.decide("approve")
        server.decide("deny")
    assert sorted(type(call.exception()).__name__ for call in calls) == ["Denied", "NoneType"]


def test_a_lost_answer_never_leads_to_a_second_grant(server, proxy, connect):
    proxy.faults += ["lose", "lose"]
    connect().require("auto")
    assert server.statuses() == ["used"]
    proxy.faults += [None, "lose"]
    with pytest.raises(sayso.Unavailable, match="lost"):
        connect().require("auto")
    assert server.statuses() == ["used"] * 2


def test_retry_after_is_honoured(proxy, connect):
    proxy.faults.append(httpx.Response(429, headers={"Retry-After": "1"}))
    connect().require("auto")
    assert proxy.calls[1][-1] - proxy.calls[0][-1] >= 1
    proxy.faults.append(httpx.Response(503, headers={"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}))
    with pytest.raises(sayso.Unavailable) as caught:
        connect().require("auto")
    assert caught.value.retry_after > 10 and len(proxy.calls) == 4


@pytest.mark.parametrize("calls_before", [0, 1])
def test_an_answer_that_is_not_a_servers_grants_nothing(proxy, calls_before):
    for answer in [
        httpx.Response(200, text="<p>Sign in"),
        httpx.Response(200, json=[]),
        httpx.Response(200, json={"status": "approved"}),
        httpx.Response(200, json={"valid": False, "permission_id": "a", "scope": {}}),
        httpx.Response(307, headers={"Location": "/"}),
    ]:
        proxy.faults += [None] * calls_before + [answer]
        with pytest.raises(sayso.Rejected, match="not a Sayso server's"):
            sayso.Client().require("auto")


def test_running_out_of_time_withdraws_the_request(server, connect):
    with pytest.raises(sayso.TimedOut) as caught:
        connect().require("ask", timeout=0.2)
    assert caught.value.approval_url and server.statuses() == ["cancelled"]


def test_an_interrupt_withdraws_the_request_or_its_token(server):
    for approves in (False, True):

        def interrupt(_, approves=approves):
            if approves:
                server.decide("approve")
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            sayso.Client().require("ask", on_pending=interrupt)
    assert server.statuses() == ["cancelled", "revoked"]


@pytest.mark.parametrize("fault", [None, "stall"])
def test_cancelling_a_task_withdraws_the_request(server, proxy, fault):
    async def by_asyncio(client):
        task = asyncio.create_task(client.require("ask"))
        await asyncio.to_thread(server.pending)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task

    async def by_anyio(client):
        async with client, anyio.create_task_group() as group:
            group.start_soon(client.require, "ask")
            await asyncio.to_thread(server.pending)
            group.cancel_scope.cancel()

    for cancel in (by_asyncio, by_anyio):
        proxy.faults.append(fault)
        asyncio.run(cancel(sayso.AsyncClient()))
    assert server.statuses() == ["cancelled"] * 2


def test_keys_and_tokens_stay_out_of_logs_reprs_and_errors(server, caplog):
    caplog.set_level(logging.DEBUG)
    client = sayso.Client(patience=0)
    permission = client.ask("auto")
    shown = f"{client!r} {vars(client)} {permission}"
    server.kill()
    for failing in (client, sayso.Client(key=f"{server.key}\nmore")):
        with pytest.raises(sayso.SaysoError) as caught:
            failing.require("auto")
        shown += "".join(traceback.format_exception(caught.value))
    assert server.key not in shown + caplog.text and permission.token not in shown + caplog.text


def test_a_key_file_is_read_for_each_call(server, tmp_path, monkeypatch):
    file = tmp_path / "key"
    monkeypatch.delenv("SAYSO_KEY")
    monkeypatch.setenv("SAYSO_KEY_FILE", str(file))
    client = sayso.Client()
    for name in ("first", "second"):
        file.write_text(f"\ufeff{server.new_key(name, 'agent')}\r\n")
        assert client.require("auto").agent_id == name


def test_both_clients_take_the_same_arguments():
    for name in ("require", "ask", "get", "wait", "cancel", "spend"):
        assert inspect.signature(getattr(sayso.Client, name)) == inspect.signature(getattr(sayso.AsyncClient, name))
