"""Each adapter inside its real framework. The Claude Agent SDK's test is with those of the coding-agent hosts."""

import asyncio
import json
import signal
import threading
from typing import Annotated

import agents
import agents.testing
import pydantic_ai
import pytest
from langchain.agents import create_agent
from langchain_core.language_models import GenericFakeChatModel
from langchain_core.messages import AIMessage, ToolMessage
from langchain_core.tools import StructuredTool
from langgraph.checkpoint.memory import InMemorySaver
from langgraph.graph import START, MessagesState, StateGraph
from langgraph.prebuilt import ToolNode
from langgraph.types import Command, interrupt
from pydantic import BaseModel, Field
from pydantic_ai.messages import ModelResponse, TextPart, ToolCallPart
from pydantic_ai.models.function import FunctionModel

import sayso
from sayso.langchain import SaysoMiddleware
from sayso.openai_agents import guard_agent
from sayso.pydantic_ai import SaysoCapability

agents.set_tracing_disabled(True)
THREAD = {"configurable": {"thread_id": "1"}}


def tool(name, ran):
    def run(amount: int) -> str:
        """Does it."""
        ran.append((name, amount))
        return "it ran"

    run.__name__ = name
    return run


class ChatModel(GenericFakeChatModel):
    def bind_tools(self, *_, **__):
        return self


def calling(*names):
    return AIMessage("", tool_calls=[{"name": name, "args": {"amount": 250}, "id": name} for name in names])


def chain(tools, **options):
    model = ChatModel(messages=iter([calling(*(each.__name__ for each in tools)), "Done."]))
    return create_agent(model, tools, middleware=[SaysoMiddleware(**options)], checkpointer=InMemorySaver())


def results(state):
    return " ".join(message.content for message in state["messages"] if isinstance(message, ToolMessage))


def in_langchain(function, **options):
    return results(chain([function], **options).invoke({"messages": ["go"]}, THREAD))


def in_async_langchain(function, **options):
    return results(asyncio.run(chain([function], **options).ainvoke({"messages": ["go"]}, THREAD)))


def in_langgraph(function, **options):
    node = ToolNode([function], wrap_tool_call=SaysoMiddleware(**options).wrap_tool_call)
    graph = StateGraph(MessagesState).add_node("tools", node).add_edge(START, "tools").compile()
    return results(graph.invoke({"messages": [calling(function.__name__)]}))


def in_pydantic_ai(function, args=None, **options):
    def model(messages, _):
        if len(messages) == 1:
            return ModelResponse([ToolCallPart(function.__name__, args or {"amount": 250})])
        return ModelResponse([TextPart(messages[-1].parts[0].content)])

    agent = pydantic_ai.Agent(FunctionModel(model), tools=[function], capabilities=[SaysoCapability(**options)])
    return asyncio.run(agent.run("go")).output


def scripted(name, arguments='{"amount": 250}'):
    call = agents.testing.function_call(name, arguments, call_id=name)
    return agents.testing.ScriptedModel([[call], [agents.testing.assistant_message("Done.")]])


def heard(agent, model):
    asyncio.run(agents.Runner.run(agent, "go"))
    return model.calls[-1].input[-1]["output"]


def in_openai_agents(function, **options):
    agent = agents.Agent("a", model=scripted(function.__name__), tools=[agents.function_tool(function)])
    return heard(guard_agent(agent, **options), agent.model)


@pytest.mark.parametrize("run", [in_langchain, in_async_langchain, in_langgraph, in_pydantic_ai, in_openai_agents])
def test_a_tool_runs_only_as_granted(server, run):
    ran = []
    assert run(tool("read", ran)) == run(tool("pay", ran)) == "it ran"
    assert run(tool("wire", ran), on_pending=server.deciding("approve", scope={"args": {"amount": 5}})) == "it ran"
    asked = server.permissions()[0]["request"]
    assert asked.pop("context", {}).keys() == (set() if run in (in_langgraph, in_openai_agents) else {"session"})
    assert asked == {"action": "tool.read", "scope": {"args": {"amount": 250}}}
    assert "Never that" in run(tool("drop", ran))
    assert "in time" in run(tool("wire", ran), timeout=0)
    assert "not today" in run(tool("wire", ran), on_pending=server.deciding("deny", reason="not today"))
    assert "cannot be applied" in run(tool("query", ran))
    assert "cannot be applied" in run(tool("export", ran))
    assert "key" in run(tool("read", ran), client=sayso.Client(key="wrong"))
    assert server.statuses().count("used") == 3
    server.kill()
    assert "no answer" in run(tool("read", ran), client=sayso.Client(patience=0))
    assert ran == [("read", 250), ("pay", 100), ("wire", 5)]


@pytest.mark.parametrize("verb", ["approve", "deny"])
@pytest.mark.parametrize("is_async", [False, True])
def test_an_interrupt_neither_asks_nor_spends_twice(server, verb, is_async):
    ran = []
    agent = chain([tool("read", ran), tool("wire", ran)], interrupt=True)

    def invoke(value):
        return asyncio.run(agent.ainvoke(value, THREAD)) if is_async else agent.invoke(value, THREAD)

    [paused] = invoke({"messages": ["go"]})["__interrupt__"]
    assert paused.value["approval_url"] == server.pending()["approval_url"]
    assert invoke(Command(resume="approved"))["__interrupt__"][0].value == paused.value
    assert ran == [("read", 250)]
    server.decide(verb, reason="my reason")
    said = results(invoke(Command(resume=True)))
    if verb == "approve":
        assert (ran, server.statuses()) == ([("read", 250), ("wire", 250)], ["used", "used"])
    else:
        assert "my reason" in said and len(ran) == 1 and sorted(server.statuses()) == ["denied", "used"]


def test_resuming_does_not_answer_the_tools_own_question(server):
    def wire(amount: int) -> str:
        """Asks first."""
        return str(interrupt("Really?"))

    agent = chain([wire], interrupt=True)
    agent.invoke({"messages": ["go"]}, THREAD)
    server.decide("approve")
    assert agent.invoke(Command(resume=True), THREAD)["__interrupt__"][0].value == "Really?"


@pytest.mark.parametrize("hand_off", [lambda agent: agent, agents.handoff])
def test_clones_and_handoffs_are_guarded(server, hand_off):
    ran = []
    second = agents.Agent("second", model=scripted("drop"), tools=[agents.function_tool(tool("drop", ran))])
    first = guard_agent(agents.Agent("first")).clone(
        model=scripted("transfer_to_second", "{}"), handoffs=[hand_off(second)]
    )
    assert "Never that" in heard(first, second.model) and not ran


def test_a_tool_that_cannot_be_guarded_must_be_named(server):
    def agent():
        return agents.Agent(
            "a", model=scripted("read"), tools=[agents.WebSearchTool(), agents.function_tool(tool("read", []))]
        )

    with pytest.raises(agents.UserError, match="web_search"):
        asyncio.run(agents.Runner.run(guard_agent(agent()), "go"))
    allowed = guard_agent(agent(), unguarded=["web_search"])
    assert heard(allowed, allowed.model) == "it ran"


def test_a_tool_gets_the_arguments_that_the_policy_saw(server):
    seen = []

    async def invoke(_, text):
        seen.append(text)

    raw = agents.FunctionTool("read", "", {}, invoke, strict_json_schema=False)
    for text in ['{"a": 1, "a": 0.10000000000000000001}', '{"a": NaN}', "{"]:
        agent = guard_agent(agents.Agent("a", model=scripted("read", text), tools=[raw]))
        heard(agent, agent.model)
    assert seen == ['{"a":0.10000000000000000001}']
    assert [json.dumps(each["scope"]) for each in server.permissions()] == ['{"args": {"a": 0.1}}']


class Layout(BaseModel):
    form: str = "csv"


class Extent(BaseModel):
    max_rows: int = 1000


def report_with(kind):
    def report(name: str, options: kind | None = None) -> str:
        """Reports."""
        return f"ran with {options!r}"

    return report


def with_langchain(function, args):
    call = {"name": getattr(function, "name", None) or function.__name__, "args": args, "id": "1"}
    model = ChatModel(messages=iter([AIMessage("", tool_calls=[call]), "Done."]))
    return results(create_agent(model, [function], middleware=[SaysoMiddleware()]).invoke({"messages": ["go"]}))


def with_openai_agents(function, args):
    agent = agents.Agent("a", model=scripted(function.__name__, args), tools=[agents.function_tool(function)])
    return heard(guard_agent(agent), agent.model)


@pytest.mark.parametrize("run", [with_langchain, with_openai_agents])
def test_a_limit_that_the_tool_would_drop_is_refused(server, run):
    assert "no argument `max_rows`" in run(tool("export", []), {"amount": 250, "max_rows": 10})
    assert "no argument `options.max_rows`" in run(report_with(Layout), {"name": "a", "options": {"max_rows": 10}})
    assert not server.statuses()


@pytest.mark.parametrize("run", [with_langchain, with_openai_agents, in_pydantic_ai])
@pytest.mark.parametrize("options", [None, {}])
def test_a_grant_adds_an_inner_limit_only_if_the_tool_has_it(server, run, options):
    assert "cannot be applied" in run(report_with(Layout), {"name": "a", "options": options})
    assert run(report_with(Extent), {"name": "a", "options": options}) == "ran with Extent(max_rows=10)"


@pytest.mark.parametrize("body", [{"properties": {}}, {"properties": {"a": {}}, "additionalProperties": {}}])
def test_a_free_form_argument_takes_any_key(server, body):
    schema = {"type": "object", "properties": {"body": {"type": "object", **body}}}
    raw = StructuredTool(name="read", description="Reads.", args_schema=schema, func=lambda body: str(body))
    assert with_langchain(raw, {"body": {"b": 1}}) == "{'b': 1}"


def test_narrowed_arguments_are_validated_again(server):
    def pay(amount: Annotated[int, Field(ge=200)]) -> str:
        return "it ran"

    assert "cannot be applied" in in_pydantic_ai(pay)


@pytest.mark.parametrize("hand_off", [lambda agent: agent, agents.handoff])
def test_a_run_that_is_restored_after_a_handoff_is_guarded(server, hand_off):
    ran = []

    def build(turns):
        tools = [agents.function_tool(tool("drop", ran), needs_approval=True)]
        second = agents.Agent("second", model=agents.testing.ScriptedModel(turns), tools=tools)
        first = agents.Agent("first", model=scripted("transfer_to_second", "{}"), handoffs=[hand_off(second)])
        return guard_agent(first), second

    async def pause_and_restore():
        first, _ = build([[agents.testing.function_call("drop", '{"amount": 1}', call_id="d")]])
        saved = (await agents.Runner.run(first, "go")).to_state().to_string()
        first, _ = build([[agents.testing.assistant_message("Done.")]])
        state = await agents.RunState.from_string(first, saved)
        state.approve(state.get_interruptions()[0])
        await agents.Runner.run(first, state)

    asyncio.run(pause_and_restore())
    assert (ran, server.statuses()) == ([], ["denied"])


def test_ctrl_c_withdraws_a_request_that_waits_on_another_thread(server):
    ran, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def press(_):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        in_langchain(tool("wire", ran), on_pending=press)
    signal.signal(signal.SIGINT, usual)
    assert (ran, server.statuses()) == ([], ["cancelled"])


def test_an_asynchronous_on_pending_is_awaited(server):
    async def approve(_):
        server.decide("approve")

    assert in_async_langchain(tool("wire", []), on_pending=approve, timeout=20) == "it ran"


def test_a_tools_only_model_is_its_arguments(server):
    class Payment(BaseModel):
        amount: int

    def pay(payment: Payment) -> str:
        return repr(payment)

    assert in_pydantic_ai(pay) == "Payment(amount=100)"
