// The official SDK's client, through the gateway, to the published file-system server.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";

const file = (name) => resolve("files", name);
mkdirSync("files");
writeFileSync(file("notes"), "one\ntwo\n");

const client = new Client({ name: "test", version: "1" });
const args = ["mcp", "--name", "files", "--", "node_modules/.bin/mcp-server-filesystem", resolve("files")];
await client.connect(new StdioClientTransport({ command: process.argv[2], args, env: process.env }));
const call = (name, input, options) => client.callTool({ name, arguments: input }, undefined, options);

assert.ok((await client.listTools()).tools.some((tool) => tool.name === "write_file"));
assert.equal((await call("read_text_file", { path: file("notes") })).content[0].text, "one");

assert.equal((await call("move_file", { source: file("notes"), destination: file("moved") })).isError, true);
assert.ok(!existsSync(file("moved")));

const abort = new AbortController();
const onceWaiting = { signal: abort.signal, onprogress: () => abort.abort() };
await assert.rejects(call("write_file", { path: file("cancelled"), content: "no" }, onceWaiting));

await call("write_file", { path: file("approved"), content: "yes" });
assert.equal(readFileSync(file("approved"), "utf8"), "yes");
assert.ok(!existsSync(file("cancelled")));

await client.close();
console.log("done");
