// OpenAI Agents: `guardAgent(new Agent({ ... }))`.
import type { Agent, FunctionTool, Handoff, Tool } from "@openai/agents";

import { SaysoError } from "./errors.js";
import { parse, stringify } from "./json.js";
import { Schema } from "./schema.js";
import { Gate, refusal, type ToolOptions, unguardable } from "./tools.js";

export type { ToolOptions };

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the SDK's own way to mean every agent
type AnyAgent = Agent<any, any>;
type Invoke = FunctionTool["invoke"];

const guarded = new WeakSet<AnyAgent | Handoff>();

/** Guards the function and MCP tools of the agent, its clones and the agents that it hands off to. */
export function guardAgent<A extends AnyAgent>(agent: A, options: ToolOptions = {}): A {
  return new Guard(new Gate(options)).agent(agent);
}

class Guard {
  /** The SDK knows a paused call's tool by its `invoke`, so that must stay the same from turn to turn. */
  readonly #wrappers = new WeakMap<Invoke, Invoke>();

  constructor(private readonly gate: Gate) {}

  agent<A extends AnyAgent>(agent: A): A {
    if (guarded.has(agent)) return agent;
    guarded.add(agent);
    const [getAllTools, clone] = [agent.getAllTools.bind(agent), agent.clone.bind(agent)];
    const overrides: Pick<AnyAgent, "getAllTools" | "clone"> = {
      getAllTools: async (...context) => {
        agent.handoffs.forEach((handoff) => this.#follow(handoff));
        return (await getAllTools(...context)).map((tool) => this.#tool(tool));
      },
      clone: (config) => this.agent(clone(config)),
    };
    for (const [name, value] of Object.entries(overrides)) Object.defineProperty(agent, name, { value, writable: true });
    // A restored run may begin at any of them.
    agent.handoffs.forEach((handoff) => this.#follow(handoff));
    return agent;
  }

  #follow(handoff: AnyAgent | Handoff): void {
    if (!("onInvokeHandoff" in handoff)) {
      this.agent(handoff);
    } else if (!guarded.has(handoff)) {
      guarded.add(handoff);
      this.agent(handoff.agent);
      const invoke = handoff.onInvokeHandoff;
      handoff.onInvokeHandoff = async (...call) => this.agent(await invoke(...call));
    }
  }

  #tool(tool: Tool): Tool {
    if (this.gate.exempts(tool.name)) return tool;
    if (tool.type !== "function") throw unguardable(tool.name);
    const invoke = this.#wrappers.get(tool.invoke) ?? this.#wrap(tool);
    this.#wrappers.set(tool.invoke, invoke);
    const properties = { ...Object.getOwnPropertyDescriptors(tool), invoke: { value: invoke, enumerable: true } };
    return Object.create(tool, properties) as Tool;
  }

  #wrap(tool: Extract<Tool, { type: "function" }>): Invoke {
    return async (context, text, details) => {
      let granted: unknown;
      try {
        const [args, namespace] = [parse(text || "{}"), details?.toolCall?.namespace];
        const unknown = new Schema(tool.parameters).unknownArgument(args);
        if (unknown) return refusal(`the tool has no argument \`${unknown}\``);
        const name = namespace && namespace !== tool.name ? `${namespace}.${tool.name}` : tool.name;
        granted = await this.gate.clear({ name, args, schema: tool.parameters, id: details?.toolCall?.callId, signal: details?.signal });
      } catch (error) {
        if (error instanceof SyntaxError) return refusal("the arguments are not JSON");
        if (error instanceof SaysoError) return refusal(error.reason);
        throw error;
      }
      return tool.invoke(context, stringify(granted), details) as unknown;
    };
  }
}
