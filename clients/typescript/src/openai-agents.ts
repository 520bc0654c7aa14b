// OpenAI Agents: `guardAgent(new Agent({ ... }))`.
import type { Agent, AgentInputItem, FunctionTool, Handoff, RunContext, Span, SpanData, SpanError, Tool } from "@openai/agents";
import { getCurrentSpan, getCurrentTrace, getHandoff, NoopSpan, NoopTrace, withTraceContext } from "@openai/agents";

import { here, type History, textOf } from "./conversation.js";
import { SaysoError } from "./errors.js";
import { own, parse, stringify } from "./json.js";
import { type Outcome, returned } from "./reporting.js";
import { Gate, refusal, type ToolOptions, unguardable } from "./tools.js";

export type { ToolOptions };

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the SDK's own way to mean every agent
type AnyAgent = Agent<any, any>;
type Invoke = FunctionTool["invoke"];

const guarded = new WeakSet<AnyAgent | Handoff>();
/** A history shows a handoff as a call, of which Sayso is never asked. */
const handoffNames = new Set<string>();
/** What a tool is not told of its run. */
const runs = new WeakMap<RunContext, { input?: AgentInputItem[]; firstCall?: string }>();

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
        return (await getAllTools(...context)).map((tool) => this.#tool(tool, agent));
      },
      clone: (config) => this.agent(clone(config)),
    };
    for (const [name, value] of Object.entries(overrides)) Object.defineProperty(agent, name, { value, writable: true });
    // An agent that is used as a tool may share its parent's context.
    agent.on("agent_start", (context, _, input) => here().call || runs.set(context, { input }));
    // A restored run may begin at any of them.
    agent.handoffs.forEach((handoff) => this.#follow(handoff));
    return agent;
  }

  #follow(handoff: AnyAgent | Handoff): void {
    handoffNames.add(getHandoff(handoff).toolName);
    if (!("onInvokeHandoff" in handoff)) {
      this.agent(handoff);
    } else if (!guarded.has(handoff)) {
      guarded.add(handoff);
      this.agent(handoff.agent);
      const invoke = handoff.onInvokeHandoff;
      handoff.onInvokeHandoff = async (...call) => this.agent(await invoke(...call));
    }
  }

  #tool(tool: Tool, agent: AnyAgent): Tool {
    if (this.gate.exempts(tool.name)) return tool;
    if (tool.type !== "function") throw unguardable(tool.name);
    // An MCP server's `isError` is dropped, and an agent returns when it pauses too.
    const showsFailure = agent.tools.includes(tool) && !("on" in tool);
    const invoke = this.#wrappers.get(tool.invoke) ?? this.#wrap(tool, showsFailure);
    this.#wrappers.set(tool.invoke, invoke);
    const properties = { ...Object.getOwnPropertyDescriptors(tool), invoke: { value: invoke, enumerable: true } };
    return Object.create(tool, properties) as Tool;
  }

  #wrap(tool: Extract<Tool, { type: "function" }>, showsFailure: boolean): Invoke {
    return async (context, text, details) => {
      const [id, namespace] = [details?.toolCall?.callId, details?.toolCall?.namespace];
      const name = namespace && namespace !== tool.name ? `${namespace}.${tool.name}` : tool.name;
      const [session, history] = [getCurrentTrace()?.groupId ?? undefined, this.#history(context, id ?? name)];
      let cleared;
      try {
        cleared = await this.gate.clear({ name, args: parse(text || "{}"), schema: tool.parameters, id, session, history, signal: details?.signal });
      } catch (error) {
        if (error instanceof SyntaxError) return refusal("the arguments are not JSON");
        if (error instanceof SaysoError) return refusal(error.reason);
        throw error;
      }
      const { grant, inside } = cleared;
      const invoke = (): unknown => inside(() => tool.invoke(context, stringify(grant.scope), details));
      if (!grant.report || !showsFailure) return invoke();
      const [trace, span] = [getCurrentTrace() ?? new NoopTrace(), spanOfTool()];
      return this.gate.reporter.reporting(grant, () => withTraceContext({ trace, span }, invoke), (result) => outcomeOf(result, span));
    };
  }

  #history(context: RunContext, id: string): History {
    const run = runs.get(context) ?? {};
    if (!here().call) runs.set(context, Object.assign(run, { firstCall: run.firstCall ?? id }));
    const isGuarded = (name: string): boolean => !this.gate.exempts(name) && !handoffNames.has(name);
    const history = run.input?.flatMap((item): History => {
      if (item.type === "function_call" && isGuarded(item.name)) return [{ asked: item.callId }];
      if (item.type === "function_call_result" && isGuarded(item.name)) return [{ ran: item.callId }];
      if (item.type === "compaction") return [{ ran: item.id ?? "summary" }];
      return "role" in item && item.role === "user" ? [{ said: textOf(item.content) }] : [];
    });
    // A run that is restored does not show its input again, and a handoff may filter it.
    return [...(history?.length ? history : [{ said: null }]), { asked: run.firstCall ?? id }];
  }
}

/** The SDK turns an exception into an ordinary result, and says so only to the current span. */
function outcomeOf(result: unknown, { error }: Span<SpanData>): Outcome | undefined {
  if (error) return { ok: false, result };
  // Blocks of content may be those of an MCP tool that is listed with the agent's own.
  const isContent = [result].flat().some((block) => ["text", "image", "audio", "resource", "resource_link"].includes(own(block, "type") as string));
  return isContent ? undefined : returned(result);
}

function spanOfTool(): Span<SpanData> {
  const span = getCurrentSpan() as Span<SpanData> | null;
  return span?.spanData.type === "function" && !(span instanceof NoopSpan) && !span.error ? span : new UntracedSpan();
}

/** Stands in for the tool's span when tracing is off. */
class UntracedSpan extends NoopSpan<SpanData> {
  #error: SpanError | null = null;

  constructor() {
    super({ type: "custom", name: "sayso", data: {} }, undefined as never);
  }

  override setError(error?: SpanError): void {
    this.#error = error ?? null;
  }

  override get error(): SpanError | null {
    return this.#error;
  }
}
