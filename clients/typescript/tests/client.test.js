import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { inspect } from "node:util";

import { Client, Decimal, Denied, Rejected, TimedOut, TokenRefused, Unavailable } from "@sayso-dev/client";

import { STATUSES } from "../dist/documents.js";
import { eventually, Server } from "./server.js";

const lose = async (...call) => {
  await fetch(...call);
  throw new TypeError("fetch failed");
};

/** Each call goes to the next of `faults`, or else to the server. */
function faulty(...faults) {
  const calls = [];
  const send = (url, init) => (calls.push({ url, ...init, at: performance.now() }), (faults.shift() ?? fetch)(url, init));
  return Object.assign(new Client({ fetch: send }), { calls });
}

test("a grant is spent and has the granted scope", async (t) => {
  const [server, client] = [await Server.for(t), new Client()];
  assert.deepEqual((await client.require("capped", { scope: { amount: 250n } })).scope, { amount: 100n });
  const onPending = () => server.decide("approve", { scope: { amount: 5 } });
  assert.deepEqual((await client.require("ask", { scope: { amount: 250 }, purpose: "é\ud800", onPending })).scope, { amount: 5 });
  assert.deepEqual(await server.statuses(), ["used", "used"]);
});

test("a denial has the reason and the link", async (t) => {
  const [server, client] = [await Server.for(t), new Client()];
  await assert.rejects(client.require("never"), (error) => error instanceof Denied && /Never that/.test(error.reason));
  const denied = client.require("ask", { onPending: () => server.decide("deny", { reason: "not today" }) });
  await assert.rejects(denied, { name: "Denied", code: "denied", reason: /not today/, approvalUrl: /\/requests\// });
});

test("numbers keep every digit, and nothing is dropped", async (t) => {
  const [server, client] = [await Server.for(t), new Client()];
  const scope = { a: new Decimal("0.1000000000000000000000000001"), b: 2n ** 80n + 1n, c: [0.1, 1e21, -0.5], d: '1.00000000000000000001\\"' };
  assert.deepEqual((await client.ask("auto", { scope })).scope, scope);
  assert.deepEqual((await client.require("auto", { scope })).scope, scope);
  for (const value of [NaN, Infinity, new Map([[1, 2]]), () => 1, [undefined]]) {
    await assert.rejects(client.require("auto", { scope: { value } }), Rejected);
  }
  assert.equal((await server.statuses()).length, 2);
});

test("a service spends exactly what was granted", async (t) => {
  const [server, agent] = [await Server.for(t), new Client()];
  const service = new Client({ key: server.newKey("payments", "service") });
  const { id, scope } = await agent.ask("ask", { scope: { amount: 5, to: "a" } });
  assert.equal((await agent.wait(id, { timeoutMs: 100 })).status, "pending");
  await server.decide("approve");
  const { token } = await agent.wait(id);
  await assert.rejects(service.spend(token, { action: "ask", scope: { amount: 5 } }), { code: "token_mismatch" });
  assert.equal((await service.spend(token, { action: "ask", scope })).agent_id, "my-agent");
  await assert.rejects(service.spend(token, { action: "ask", scope }), TokenRefused);
  assert.equal((await agent.ask("never")).status, "denied");
});

test("a guarded function runs only with the granted arguments", async (t) => {
  const [server, client, when] = [await Server.for(t), new Client(), new Date()];
  assert.deepEqual(await client.guard("capped", (args) => args)({ amount: 250, when }), { amount: 100, when });
  await assert.rejects(client.guard("never", assert.fail)({}), Denied);
  await assert.rejects(client.guard("auto", assert.fail)({ ttl: 86400 }), /governs the token/);
  await assert.rejects(client.guard("pinned", assert.fail)(), { code: "narrowed" });
  await assert.rejects(client.guard("capped", assert.fail, { resource: ({ amount }) => `${amount}` })({ amount: 250 }), { code: "narrowed" });
  const to = ["a"];
  const onPending = () => (to.push("b"), server.decide("approve"));
  assert.deepEqual(await client.guard("ask", (args) => args.to, { onPending })({ to }), ["a"]);
  assert.deepEqual(await server.statuses(), ["used", "denied", "approved", "approved", "used"]);
});

test("a wait outlasts a restart", async (t) => {
  const server = await Server.for(t);
  const waiting = new Client({ patienceMs: 0 }).require("ask", { onPending: () => server.kill() });
  await server.ended;
  await server.start();
  await server.decide("approve");
  assert.equal((await waiting).action, "ask");
});

test("each of two identical calls needs its own approval", async (t) => {
  const [server, joined] = [await Server.for(t), []];
  const calls = Promise.allSettled([1, 2].map(() => new Client().require("ask", { onPending: (each) => joined.push(each) })));
  await eventually(() => joined.length === 2);
  await server.decide("approve");
  await server.decide("deny");
  assert.deepEqual((await calls).map(({ status }) => status).sort(), ["fulfilled", "rejected"]);
});

test("a lost answer never leads to a second grant", async (t) => {
  const server = await Server.for(t);
  await faulty(lose, lose).require("auto");
  await assert.rejects(faulty(fetch, lose).require("auto"), { name: "Unavailable", code: "answer_lost" });
  assert.deepEqual(await server.statuses(), ["used", "used"]);
});

test("Retry-After is honoured", async (t) => {
  await Server.for(t);
  const busy = (status, after) => faulty(() => new Response("", { status, headers: { "Retry-After": after } }));
  const client = busy(429, "1");
  await client.require("auto");
  assert(client.calls[1].at - client.calls[0].at >= 990);
  await assert.rejects(busy(503, "Fri, 01 Jan 2100 00:00:00 GMT").require("auto"), Unavailable);
});

test("an answer that is not a server's grants nothing", async (t) => {
  await Server.for(t);
  for (const body of ["<p>Sign in", "[]", '{"status": "approved"}', '{"valid": false, "scope": {}}']) {
    await assert.rejects(faulty(() => new Response(body)).require("auto"), { code: "unexpected_answer" });
    await assert.rejects(faulty(fetch, () => new Response(body)).require("auto"), { code: "unexpected_answer" });
  }
});

test("a request is withdrawn when time runs out or the caller aborts", async (t) => {
  const server = await Server.for(t);
  await assert.rejects(new Client().require("ask", { timeoutMs: 200, onPending() {} }), TimedOut);
  const [waiting, unanswered, late] = [1, 2, 3].map(() => new AbortController());
  const aborted = [
    () => new Client().require("ask", { signal: waiting.signal, onPending: () => setTimeout(() => waiting.abort(), 100) }),
    () => faulty((...call) => lose(...call).finally(() => unanswered.abort())).require("ask", { signal: unanswered.signal }),
    () => new Client().require("ask", { signal: late.signal, onPending: () => server.decide("approve").then(() => late.abort()) }),
  ];
  for (const call of aborted) await assert.rejects(call, { name: "AbortError" });
  assert.deepEqual(await server.statuses(), ["cancelled", "cancelled", "cancelled", "revoked"]);
});

test("keys and tokens stay out of logs and errors", async (t) => {
  const [server, client] = [await Server.for(t), new Client({ patienceMs: 0 })];
  const permission = await client.ask("auto");
  await server.kill();
  const errors = await Promise.all([client, new Client({ key: `${server.key}\nmore` })].map((each) => each.ask("auto").catch((error) => error)));
  assert.deepEqual(errors.map(({ name }) => name), ["Unavailable", "Rejected"]);
  const shown = inspect([client, permission, errors], { depth: null });
  assert(permission.token && !shown.includes(permission.token) && !shown.includes(server.key));
});

test("a key file is read for each call", async (t) => {
  const server = await Server.for(t);
  const keyFile = join(server.folder, "key");
  const client = new Client({ keyFile });
  for (const name of ["first", "second"]) {
    writeFileSync(keyFile, `\ufeff${server.newKey(name, "agent")}\r\n`);
    assert.equal((await client.require("auto")).agent_id, name);
  }
});

test("the client is in step with the description", async (t) => {
  const [server, client, stopper] = [await Server.for(t), faulty(), new AbortController()];
  const { paths, components: { schemas } } = await server.admin("/openapi.json");
  const assertAmong = (names, known) => assert.deepEqual(names.filter((name) => !known.includes(name)), []);
  assert.deepEqual([...STATUSES].sort(), schemas.Status.enum.sort());
  const types = readFileSync(new URL("../dist/documents.d.ts", import.meta.url), "utf8");
  for (const [type, schema] of [["Permission", "Permission"], ["Grant", "TokenStatus"]]) {
    const fields = types.split(`interface ${type}`)[1].split("\n}")[0].match(/(?<=^ +)\w+(?=\??:)/gm);
    assertAmong(fields, Object.keys(schemas[schema].properties));
  }

  const fields = { resource: "a", scope: { a: 1 }, context: { b: 1 }, ttl: 60, purpose: "why", details: {} };
  await client.require("ask", { ...fields, onPending: () => server.decide("approve") });
  await assert.rejects(client.require("ask", { signal: stopper.signal, onPending: () => server.decide("approve").then(() => stopper.abort()) }));
  await client.reportMessage("c1", "hello");
  await client.reportGap("c1");
  await client.report({ ...(await client.require("auto")), report: "result" }, { ok: true, result: 1 });
  const called = client.calls.map(({ url, method, headers, body }) => {
    const { pathname, searchParams } = new URL(url);
    const { operationId, parameters = [], requestBody } = paths[pathname.replace(/[0-9a-f-]{36}/, "{id}")][method.toLowerCase()];
    const sent = [...searchParams.keys(), ...Object.keys(headers).filter((name) => /^(Sayso|Idempotency)-/.test(name))];
    assertAmong(sent, parameters.map(({ name }) => name));
    const keys = Object.keys(JSON.parse(body ?? "{}"));
    if (keys.length) {
      const { required, properties } = schemas[requestBody.content["application/json"].schema.$ref.split("/").pop()];
      assertAmong(keys, Object.keys(properties));
      assertAmong(required, keys);
    }
    return operationId;
  });
  assert.deepEqual([...new Set(called)], ["request_permission", "get_permission", "use_token", "cancel_permission", "revoke_permission", "report_message", "report_gap", "report_result"]);
});
