// The official TypeScript client, over HTTP to the given address or over stdio to the given command.
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const [target, ...args] = process.argv.slice(2);
const requestInit = { headers: { authorization: `Bearer ${process.env.SAYSO_KEY}` } };
const client = new Client({ name: "test", version: "1" });
await client.connect(args.length
  ? new StdioClientTransport({ command: target, args, env: process.env })
  : new StreamableHTTPClientTransport(new URL(target), { requestInit }));
await client.listTools();
for (const [name, values] of [["read", { limit: 500 }], ["drop", {}], ["write", { text: "é" }]]) {
  console.log((await client.callTool({ name, arguments: values })).content[0].text);
}
await client.close();
