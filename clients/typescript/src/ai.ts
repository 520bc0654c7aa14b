// The Vercel AI SDK: `generateText({ model, tools: guardTools(tools) })`.
import { asSchema, type ToolSet } from "ai";

import { Gate, type ToolOptions, unguardable } from "./tools.js";

export type { ToolOptions };

interface Execution {
  toolCallId: string;
  abortSignal?: AbortSignal;
}

type Execute = (input: unknown, execution: Execution) => unknown;

/** Copies of the tools that ask before they run. A refusal is a tool error, which the model reads. */
export function guardTools<Tools extends ToolSet>(tools: Tools, options: ToolOptions = {}): Tools {
  const gate = new Gate(options);
  const guarded = Object.entries(tools).map(([name, tool]) => [name, gate.exempts(name) ? tool : guardTool(gate, name, tool)]);
  return Object.fromEntries(guarded) as Tools;
}

function guardTool(gate: Gate, name: string, tool: ToolSet[string]): object {
  const execute = tool.execute as Execute | undefined;
  if (!execute) throw unguardable(name);

  const start = async (args: unknown, execution: Execution): Promise<unknown> => {
    const input = asSchema<unknown>(tool.inputSchema);
    const validate = async (granted: unknown): Promise<unknown> => {
      const result = (await input.validate?.(granted)) ?? { success: true, value: granted };
      return result.success ? result.value : undefined;
    };
    const schema: unknown = await input.jsonSchema;
    const granted = await gate.clear({ name, args, schema, validate, id: execution.toolCallId, signal: execution.abortSignal });
    return execute.call(tool, granted, execution);
  };
  // The SDK tells a tool that streams by what it returns at once, which is before the answer here.
  const streaming: Execute = async function* (args, execution) {
    yield* (await start(args, execution)) as AsyncIterable<unknown>;
  };
  const whole: Execute = async (args, execution) => {
    let result = await start(args, execution);
    if (typeof result === "object" && result !== null && Symbol.asyncIterator in result) {
      for await (const output of result as AsyncIterable<unknown>) result = output;
    }
    return result;
  };
  const streams = Object.prototype.toString.call(execute) === "[object AsyncGeneratorFunction]";
  return Object.create(tool, { ...Object.getOwnPropertyDescriptors(tool), execute: { value: streams ? streaming : whole, enumerable: true } }) as object;
}
