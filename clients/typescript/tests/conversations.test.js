// Rules on the past, through each adapter in its real framework and through the client.
import assert from "node:assert/strict";
import { test } from "node:test";

import * as agents from "@openai/agents";
import { assistantMessage, functionCall, ScriptedModel } from "@openai/agents/testing";
import { Client, conversation, Rejected } from "@sayso-dev/client";
import { guardTools } from "@sayso-dev/client/ai";
import { guardAgent } from "@sayso-dev/client/openai-agents";
import * as ai7 from "ai";
import * as ai6 from "ai-6";
import { MockLanguageModelV3 } from "ai-6/test";
import { MockLanguageModelV4 } from "ai/test";
import { z } from "zod";

import { Server } from "./server.js";

agents.setTraceProcessors([]);
const SCHEMA = z.object({ id: z.string() });
const start = (t) => Server.for(t, "clients/conversations.yaml");
const problem = (status, code) => () => Response.json({ code }, { status });
const refused = problem(403, "forbidden");

/** Each call goes to the next of `faults`, or else to the server. */
function faulty(...faults) {
  const bodies = [];
  const send = (url, init) => (bodies.push([url.split("/").pop(), JSON.parse(init.body ?? "{}")]), (faults.shift() ?? fetch)(url, init));
  return Object.assign(new Client({ fetch: send }), { sent: (route) => bodies.filter(([to]) => to === route).map(([, body]) => body) });
}

function lookUp(id) {
  if (id === "broken") throw new Error("it broke");
  return { refundable: id === "flexible" };
}

/** A conversation whose every turn has a new adapter and client, as in a new process. */
function chatIn(turn, id = "c1", options = {}, history = []) {
  const results = { look_up: lookUp };
  /** The model makes each call, written `TOOL ID`, in turn; or several at once. Returns those that ran. */
  async function say(text, ...planned) {
    const ran = [];
    const read = (call) => ({ name: call.split(" ")[0], input: JSON.stringify({ id: call.split(" ")[1] }), id: crypto.randomUUID() });
    const steps = planned.map((step) => [step].flat().map(read));
    const tools = [...new Set(steps.flat().map(({ name }) => name))].map((name) => [name, ({ id }) => (ran.push(`${name} ${id}`), (results[name] ?? String)(id))]);
    history = await turn(id, [...history, { role: "user", content: text }], steps, tools, { timeoutMs: 0, onPending() {}, ...options });
    return ran;
  }
  return { say, results, fork: (other) => chatIn(turn, other, options, history) };
}

const inAi = (ai, Model, adapt = (execute) => execute) => async (id, messages, steps, functions, options) => {
  const turn = (content, unified) => ({ content, finishReason: { unified }, usage: { inputTokens: {}, outputTokens: {} }, warnings: [] });
  const calls = steps.map((step) => step.map(({ name, input, id }) => ({ type: "tool-call", toolCallId: id, toolName: name, input })));
  const turns = [...calls.map((step) => turn(step, "tool-calls")), turn([{ type: "text", text: "Done." }], "stop")];
  const model = new Model({ doGenerate: async () => turns.shift() });
  const tools = guardTools(Object.fromEntries(functions.map(([name, execute]) => [name, ai.tool({ inputSchema: SCHEMA, execute: adapt(execute) })])), options);
  const generate = () => ai.generateText({ model, tools, messages, stopWhen: ai.stepCountIs(20) });
  const result = await (id ? conversation(id, generate) : generate());
  return [...messages, ...(result.responseMessages ?? result.response.messages)];
};

const inOpenAiAgents = (isTraced) => async (id, input, steps, functions, options) => {
  agents.setTracingDisabled(!isTraced);
  const calls = steps.map((step) => step.map(({ name, input, id }) => functionCall(name, input, { callId: id })));
  const tools = functions.map(([name, execute]) => agents.tool({ name, description: "", parameters: SCHEMA, execute, errorFunction: () => "Sorry." }));
  const agent = guardAgent(new agents.Agent({ name: "a", model: new ScriptedModel([...calls, [assistantMessage("Done.")]]), tools }), options);
  const run = () => new agents.Runner({ groupId: id, tracingDisabled: !isTraced }).run(agent, input);
  return (await (isTraced || !id ? run() : conversation(id, run))).history;
};

const streaming = (execute) =>
  async function* (args) {
    yield "starting";
    yield await execute(args);
  };

const frameworks = {
  "AI SDK 7": inAi(ai7, MockLanguageModelV4),
  "AI SDK 7, streaming": inAi(ai7, MockLanguageModelV4, streaming),
  "AI SDK 6": inAi(ai6, MockLanguageModelV3),
  "OpenAI Agents": inOpenAiAgents(true),
  "OpenAI Agents, untraced": inOpenAiAgents(false),
};

for (const [framework, turn] of Object.entries(frameworks)) {
  test(`look up, then cancel in ${framework}`, async (t) => {
    const [server, chat] = [await start(t), chatIn(turn, "c1", { context: { team: "a" } })];
    assert.deepEqual(await chat.say("go", "cancel flexible", "look_up basic", "cancel basic"), ["look_up basic"]);
    await chat.say("on", "look_up flexible", "look_up broken");
    assert.deepEqual(await chat.say("on", "cancel flexible", "escalate flexible", "cancel broken", "escalate broken"), ["cancel flexible", "escalate broken"]);
    assert.deepEqual(await chatIn(turn, "c2").say("go", "cancel flexible"), []);
    assert.deepEqual((await server.permissions())[0].request.context, { session: "c1", team: "a" });
  });

  test(`after the web, ask in ${framework}`, async (t) => {
    const [server, chat] = [await start(t), chatIn(turn)];
    assert.deepEqual(await chat.say("go", "send", "send a"), ["send a"]);
    assert.deepEqual(await chat.say("on", "send b", "fetch page", "send c"), ["send b", "fetch page"]);
    assert.deepEqual(await chat.fork("c2").say("on", "send d", "quote on"), ["quote on"]);
    assert.deepEqual((await server.statuses()).slice(-6), ["used", "used", "used", "cancelled", "cancelled", "used"]);
  });

  test(`each message is stored once and in order in ${framework}`, async (t) => {
    const [, chat] = [await start(t), chatIn(turn)];
    assert.deepEqual(await chat.say("no", ["quote no", "quote yes"]), ["quote no"]);
    await chat.say("yes");
    assert.deepEqual(await chat.say("no", "quote yes", "quote no", "count x"), ["quote no", "count x"]);
  });

  test(`a sub-agent has its parent's past and no words in ${framework}`, async (t) => {
    const [, parent, heard] = [await start(t), chatIn(turn), []];
    parent.results.delegate = async () => heard.push(await chatIn(turn, null).say("yes", "quote yes", "quote no", "send a"));
    await parent.say("no", "fetch page", "delegate x");
    assert.deepEqual(heard, [["quote no"]]);
  });

  test(`only a lost message holds up calls in ${framework}`, async (t) => {
    await start(t);
    t.mock.method(console, "warn", () => {});
    const chat = chatIn(turn, "c1", { client: faulty(refused, fetch, fetch, fetch, refused) });
    assert.deepEqual(await chat.say("go", "fetch page", "look_up flexible", "cancel flexible", "quote go"), ["look_up flexible", "quote go"]);
    const older = chatIn(turn, "c2", { client: faulty(problem(404, "not_found")) });
    assert.deepEqual(await older.say("go", "fetch page"), ["fetch page"]);
  });
}

test("a guarded function reports how it went, in the caller's own session", async (t) => {
  const [, client, context] = [await start(t), new Client(), { session: "mine" }];
  const guarded = client.guard("look_up", ({ id }) => lookUp(id), { asTool: true, context });
  await conversation("other", () => guarded({ id: "flexible", ttl: 1 }));
  await assert.rejects(guarded({ id: "broken" }), /it broke/);
  const status = async (action, id) => (await client.ask(action, { scope: { args: { id } }, context })).status;
  assert.deepEqual([await status("cancel", "flexible"), await status("escalate", "broken"), await status("cancel", "broken")], ["approved", "approved", "denied"]);
});

test("a result that cannot be sent whole is left out", async (t) => {
  const [, client, fields] = [await start(t), faulty(), { scope: { args: { id: "a" } }, context: { session: "c1" } }];
  for (const result of [null, new Map(), "é".repeat(500_000), "\ud800"]) await client.report(await client.require("look_up", fields), { ok: true, result });
  await client.report(await client.require("send", fields), { ok: true, result: "private" });
  assert.deepEqual(client.sent("result"), [{ ok: true, result: null }, { ok: true }, { ok: true }, { ok: true, result: "\ud800" }, { ok: true }]);
});

test("the client sends a failed message before it asks", async (t) => {
  const [, client] = [await start(t), faulty(fetch, refused, refused)];
  await client.reportMessage("c1", "yes");
  await assert.rejects(client.reportMessage("c1", "no"), Rejected);
  await conversation("c1", async () => {
    await assert.rejects(client.ask("quote", { scope: { args: { id: "yes" } } }), Rejected);
    await client.require("quote", { scope: { args: { id: "no" } } });
    await client.reportGap("c1");
    assert.equal((await client.ask("send")).doubts[0].policy, "After the web, ask");
  });
});

test("handoffs and agents as tools stay in the conversation", async (t) => {
  const [, ran] = [await start(t), []];
  const own = ["quote", "send"].map((name) => agents.tool({ name, description: "", parameters: SCHEMA, execute: ({ id }) => ran.push(`${name} ${id}`) }));
  const agent = (name, calls, { tools = [], handoffs } = {}) => {
    const turns = calls.map(([tool, args]) => [functionCall(tool, JSON.stringify(args), { callId: crypto.randomUUID() })]);
    return guardAgent(new agents.Agent({ name, model: new ScriptedModel([...turns, [assistantMessage("Done.")]]), tools: [...own, ...tools], handoffs }), { timeoutMs: 0 });
  };
  const helper = agent("helper", [["quote", { id: "yes" }], ["quote", { id: "no" }]]).asTool({ toolName: "delegate", toolDescription: "" });
  const second = agent("second", [["delegate", { input: "yes" }], ["send", { id: "a" }], ["quote", { id: "no" }]], { tools: [helper] });
  await conversation("c1", () => agents.run(agent("first", [["transfer_to_second", {}]], { handoffs: [second] }), "no"));
  assert.deepEqual(ran, ["quote no", "send a", "quote no"]);
});
