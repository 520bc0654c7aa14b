// Each adapter inside its real framework.
import assert from "node:assert/strict";
import { test } from "node:test";

import * as agents from "@openai/agents";
import { assistantMessage, functionCall, ScriptedModel } from "@openai/agents/testing";
import { Client } from "@sayso-dev/client";
import { guardTools } from "@sayso-dev/client/ai";
import { guardAgent } from "@sayso-dev/client/openai-agents";
import * as ai7 from "ai";
import * as ai6 from "ai-6";
import { MockLanguageModelV3 } from "ai-6/test";
import { MockLanguageModelV4 } from "ai/test";
import { z } from "zod";

import { Server } from "./server.js";

agents.setTracingDisabled(true);
const [INPUT, SCHEMA] = ['{"amount": 250}', z.object({ amount: z.number() })];

function inAi(ai, Model, adapt = (execute) => execute) {
  return async (name, execute, options, [input, inputSchema] = [INPUT, SCHEMA]) => {
    const turn = (part, unified) => ({ content: [part], finishReason: { unified }, usage: { inputTokens: {}, outputTokens: {} }, warnings: [] });
    const turns = [turn({ type: "tool-call", toolCallId: "1", toolName: name, input }, "tool-calls"), turn({ type: "text", text: "Done." }, "stop")];
    const model = new Model({ doGenerate: async () => turns.shift() });
    const tools = guardTools({ [name]: ai.tool({ inputSchema, execute: adapt(execute) }) }, options);
    await ai.generateText({ model, tools, prompt: "go", stopWhen: ai.stepCountIs(2) });
    return model.doGenerateCalls[1].prompt.at(-1).content[0].output.value;
  };
}

const streaming = (execute) =>
  async function* (args) {
    yield "starting";
    yield execute(args);
  };

const scripted = (name, input = INPUT) => new ScriptedModel([[functionCall(name, input, { callId: name })], [assistantMessage("Done.")]]);

function agentWith(name, execute, [input, parameters] = [INPUT, SCHEMA], needsApproval = false) {
  const tools = [agents.tool({ name, description: "", parameters, execute, needsApproval })];
  return new agents.Agent({ name: "second", model: scripted(name, input), tools });
}

async function heard(agent, model = agent.model) {
  await agents.run(agent, "go");
  return model.lastCall.request.input.at(-1).output.text;
}

const frameworks = {
  "AI SDK 7": inAi(ai7, MockLanguageModelV4),
  "AI SDK 7, streaming": inAi(ai7, MockLanguageModelV4, streaming),
  "AI SDK 7, returning a stream": inAi(ai7, MockLanguageModelV4, (execute) => (args) => streaming(execute)(args)),
  "AI SDK 6": inAi(ai6, MockLanguageModelV3),
  "OpenAI Agents": (name, execute, options, shape) => heard(guardAgent(agentWith(name, execute, shape), options)),
};

for (const [framework, call] of Object.entries(frameworks)) {
  test(`a tool runs only as granted in ${framework}`, async (t) => {
    const [server, ran] = [await Server.for(t), []];
    const run = (name, options) => call(name, ({ amount }) => (ran.push([name, amount]), "it ran"), options);
    const deciding = (verb, ballot) => ({ onPending: () => server.decide(verb, ballot) });
    assert.equal(await run("read"), "it ran");
    assert.equal(await run("pay"), "it ran");
    assert.equal(await run("wire", deciding("approve", { scope: { args: { amount: 5 } } })), "it ran");
    assert.deepEqual((await server.permissions())[0].request, { action: "tool.read", scope: { args: { amount: 250 } } });
    assert.match(await run("drop"), /Sayso blocked.*Never that/);
    assert.match(await run("wire", { timeoutMs: 0, onPending() {} }), /in time/);
    assert.match(await run("wire", deciding("deny", { reason: "not today" })), /not today/);
    assert.match(await run("query"), /cannot be applied/);
    assert.match(await run("export"), /cannot be applied/);
    assert.match(await run("read", { client: new Client({ key: "wrong" }) }), /key/);
    assert.equal((await server.statuses()).filter((status) => status === "used").length, 3);
    await server.kill();
    assert.match(await run("read", { client: new Client({ patienceMs: 0 }) }), /no answer/);
    assert.deepEqual(ran, [["read", 250], ["pay", 100], ["wire", 5]]);
  });

  test(`a grant adds an inner limit only if the tool has it in ${framework}`, async (t) => {
    await Server.for(t);
    const report = (fields) => call("report", JSON.stringify, {}, ['{"options": null}', z.object({ options: z.object(fields).nullable() })]);
    assert.match(await report({ form: z.string().nullable() }), /cannot be applied/);
    assert.equal(await report({ max_rows: z.number() }), '{"options":{"max_rows":10}}');
    assert.doesNotMatch(await call("pay", () => "it ran", {}, [INPUT, z.object({ amount: z.number().min(200) })]), /it ran/);
  });
}

test("clones and handoffs are guarded", async (t) => {
  await Server.for(t);
  for (const handOff of [(agent) => agent, agents.handoff]) {
    const second = agentWith("drop", () => "it ran");
    const first = guardAgent(new agents.Agent({ name: "first" })).clone({ model: scripted("transfer_to_second", "{}"), handoffs: [handOff(second)] });
    assert.match(await heard(first, second.model), /Never that/);
  }
});

test("a tool that cannot be guarded must be named", async (t) => {
  await Server.for(t);
  const tools = { elsewhere: ai7.tool({ inputSchema: SCHEMA }) };
  assert.throws(() => guardTools(tools), /cannot guard `elsewhere`/);
  assert.equal(guardTools(tools, { unguarded: ["elsewhere"] }).elsewhere, tools.elsewhere);
  const agent = () => Object.assign(agentWith("read", assert.fail), { tools: [agents.webSearchTool()], model: new ScriptedModel([[assistantMessage("Done.")]]) });
  await assert.rejects(agents.run(guardAgent(agent()), "go"), /cannot guard `web_search`/);
  assert.equal((await agents.run(guardAgent(agent(), { unguarded: ["web_search"] }), "go")).finalOutput, "Done.");
});

test("a limit that the tool would drop is refused", async (t) => {
  await Server.for(t);
  const agent = Object.assign(agentWith("export", () => "it ran"), { model: scripted("export", '{"amount": 1, "max_rows": 10}') });
  assert.match(await heard(guardAgent(agent)), /no argument `max_rows`/);
  const nested = ['{"rows": [{"form": "csv", "max_rows": 10}]}', z.object({ rows: z.array(z.object({ form: z.string() })).nullable() })];
  assert.match(await heard(guardAgent(agentWith("read", () => "it ran", nested))), /no argument `rows.max_rows`/);
});

test("a run that is restored after a handoff is guarded", async (t) => {
  const server = await Server.for(t);
  for (const handOff of [(agent) => agent, agents.handoff]) {
    const [before, after] = [1, 2].map(() => agentWith("drop", assert.fail, undefined, true));
    after.model = new ScriptedModel([[assistantMessage("Done.")]]);
    const first = (second) => guardAgent(new agents.Agent({ name: "first", model: scripted("transfer_to_second", "{}"), handoffs: [handOff(second)] }));
    const restored = first(after);
    const state = await agents.RunState.fromString(restored, (await agents.run(first(before), "go")).state.toString());
    state.approve(state.getInterruptions()[0]);
    await agents.run(restored, state);
  }
  assert.deepEqual(await server.statuses(), ["denied", "denied"]);
});
