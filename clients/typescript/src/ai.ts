// The Vercel AI SDK: `generateText({ model, tools: guardTools(tools) })`.
import { asSchema, type ModelMessage, type ToolSet } from "ai";

import { type History, textOf } from "./conversation.js";
import { own } from "./json.js";
import { type Outcome, returned } from "./reporting.js";
import { Gate, type ToolOptions, unguardable } from "./tools.js";

export type { ToolOptions };

interface Execution {
  toolCallId: string;
  messages?: ModelMessage[];
  abortSignal?: AbortSignal;
}

type Execute = (input: unknown, execution: Execution) => unknown;

/** The calls of one step share its messages, which do not have them. */
const firstCalls = new WeakMap<ModelMessage[], string>();

/** Copies of the tools that ask before they run. A refusal is a tool error, which the model reads. */
export function guardTools<Tools extends ToolSet>(tools: Tools, options: ToolOptions = {}): Tools {
  const gate = new Gate(options);
  const guarded = Object.entries(tools).map(([name, tool]) => [name, gate.exempts(name) ? tool : guardTool(gate, name, tool)]);
  return Object.fromEntries(guarded) as Tools;
}

function guardTool(gate: Gate, name: string, tool: ToolSet[string]): object {
  const execute = tool.execute as Execute | undefined;
  if (!execute) throw unguardable(name);

  const clear = async (args: unknown, { toolCallId: id, messages = [], abortSignal: signal }: Execution) => {
    if (!firstCalls.has(messages)) firstCalls.set(messages, id);
    const history = [...historyOf(gate, messages), { asked: firstCalls.get(messages)! }];
    const input = asSchema<unknown>(tool.inputSchema);
    const validate = async (granted: unknown): Promise<unknown> => {
      const result = (await input.validate?.(granted)) ?? { success: true, value: granted };
      return result.success ? result.value : undefined;
    };
    const schema: unknown = await input.jsonSchema;
    return gate.clear({ name, args, schema, validate, id, history, signal });
  };
  // The SDK tells a tool that streams by what it returns at once, which is before the answer here.
  const streaming: Execute = async function* (args, execution) {
    const { grant, inside } = await clear(args, execution);
    const outputs = execute.call(tool, grant.scope, execution) as AsyncGenerator<unknown>;
    let last: unknown;
    try {
      for (let next; !(next = await inside(() => outputs.next())).done; ) yield (last = next.value);
    } catch (error) {
      await gate.reporter.failed(grant, error);
      throw error;
    } finally {
      await outputs.return(undefined);
    }
    await gate.reporter.report(grant, outcomeOf(last));
  };
  const whole: Execute = async (args, execution) => {
    const { grant, inside } = await clear(args, execution);
    return gate.reporter.reporting(grant, () => inside(() => lastOf(execute.call(tool, grant.scope, execution))), outcomeOf);
  };
  const streams = Object.prototype.toString.call(execute) === "[object AsyncGeneratorFunction]";
  return Object.create(tool, { ...Object.getOwnPropertyDescriptors(tool), execute: { value: streams ? streaming : whole, enumerable: true } }) as object;
}

async function lastOf(returning: unknown): Promise<unknown> {
  let result = await returning;
  if (typeof result === "object" && result !== null && Symbol.asyncIterator in result) {
    for await (const output of result as AsyncIterable<unknown>) result = output;
  }
  return result;
}

/** An MCP tool returns its failure. */
function outcomeOf(result: unknown): Outcome | undefined {
  return own(result, "isError") === true ? { ok: false, result } : returned(result);
}

function historyOf(gate: Gate, messages: ModelMessage[]): History {
  return messages.flatMap(({ role, content }): History => {
    if (role === "user") return [{ said: textOf(content) }];
    return (typeof content === "string" ? [] : content).flatMap((part): History => {
      if (!("toolName" in part) || gate.exempts(part.toolName)) return [];
      if (part.type === "tool-call") return [{ asked: part.toolCallId }];
      return part.type === "tool-result" && !wasTurnedAway(part.output) ? [{ ran: part.toolCallId }] : [];
    });
  });
}

/** The SDK answers some calls without running the tool. */
function wasTurnedAway(output: { type: string; value?: unknown }): boolean {
  const isInvalid = output.type === "error-text" && /^(AI_\w+: )?(Invalid input for tool|Model tried to call unavailable tool)/.test(String(output.value));
  return isInvalid || output.type === "execution-denied";
}
