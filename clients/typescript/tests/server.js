// The real server.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const inRepository = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
const PROGRAM = process.env.SAYSO_PROGRAM ?? inRepository("target/debug/sayso");

export async function eventually(find) {
  for (const giveUp = Date.now() + 45_000; ; await sleep(20)) {
    const found = await find();
    if (found) return found;
    assert(Date.now() < giveUp);
  }
}

export class Server {
  /** Lasts as long as the test, and sets the variables that a client reads. */
  static async for(test, policies = "clients/policies.yaml") {
    const [server, probe] = [new Server(), createServer().listen(0, "127.0.0.1")];
    await once(probe, "listening");
    server.address = `127.0.0.1:${probe.address().port}`;
    await once(probe.close(), "close");
    server.policies = inRepository(policies);
    server.folder = mkdtempSync(join(tmpdir(), "sayso-"));
    server.url = process.env.SAYSO_URL = `http://${server.address}`;
    test.after(() => server.kill().then(() => rmSync(server.folder, { recursive: true })));
    await server.start();
    server.key = process.env.SAYSO_KEY = server.#keyOf("agent");
    return server;
  }

  async start() {
    const command = ["serve", "--listen", this.address, "--policies", this.policies];
    this.process = spawn(PROGRAM, command, { cwd: this.folder, env: {}, stdio: "ignore" });
    this.ended = once(this.process, "exit");
    await eventually(() => fetch(`${this.url}/readyz`).then(({ ok }) => ok, () => false));
  }

  kill() {
    this.process.kill("SIGKILL");
    return this.ended;
  }

  newKey(name, role) {
    return execFileSync(PROGRAM, ["key", "create", name, "--role", role], { cwd: this.folder, env: {}, stdio: "pipe" }).toString().trim();
  }

  async admin(path, body) {
    const headers = { Authorization: `Bearer ${this.#keyOf("admin")}` };
    const response = await fetch(this.url + path, { method: body ? "POST" : "GET", body: JSON.stringify(body), headers });
    assert.equal(response.status, 200);
    return response.json();
  }

  async permissions() {
    return (await this.admin("/v1/permissions")).data.reverse();
  }

  async statuses() {
    return (await this.permissions()).map(({ status }) => status);
  }

  pending() {
    return eventually(async () => (await this.admin("/v1/permissions?status=pending")).data[0]);
  }

  async decide(verb, ballot = {}) {
    await this.admin(`/v1/permissions/${(await this.pending()).id}/${verb}`, ballot);
  }

  #keyOf(role) {
    return readFileSync(join(this.folder, `.sayso/${role}.key`), "utf8").trim();
  }
}
