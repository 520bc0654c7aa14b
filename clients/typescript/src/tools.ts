// A framework's tool call as a request: what the adapters share.
import { Client, FLOWS } from "./client.js";
import { digest, entrance, here, type History, notesOf, sessionOf, withSession } from "./conversation.js";
import type { Grant } from "./documents.js";
import { Rejected, SaysoError } from "./errors.js";
import type { Flows, RequireOptions } from "./flows.js";
import { grantedArgs, holds, Misfit, restore } from "./narrowing.js";
import type { Reporter } from "./reporting.js";
import { Schema } from "./schema.js";

export interface ToolOptions extends Pick<RequireOptions, "context" | "timeoutMs" | "onPending"> {
  client?: Client;
  /** The tools to leave alone. One that cannot be guarded, such as a hosted one, is an error unless it is named here. */
  unguarded?: string[];
}

interface ToolCall {
  name: string;
  args: unknown;
  id?: string;
  /** The framework's id of the conversation. */
  session?: string;
  /** Up to and with this call. */
  history: History;
  /** The tool's JSON schema, which says what further arguments it can take. */
  schema: unknown;
  /** For a framework that has validated the arguments already, and will not do so again once they are narrowed. */
  validate?: (granted: unknown) => Promise<unknown>;
  signal?: AbortSignal;
}

/** A call that may run. */
interface Cleared {
  grant: Grant<unknown>;
  /** Runs the tool's code, so that an agent which it starts joins its conversation. */
  inside: <R>(run: () => R) => R;
}

export class Gate {
  readonly #flows: Flows;
  readonly reporter: Reporter;

  constructor(private readonly options: ToolOptions) {
    this.#flows = (options.client ?? new Client())[FLOWS];
    this.reporter = this.#flows.reporter;
  }

  exempts(name: string): boolean {
    return this.options.unguarded?.includes(name) ?? false;
  }

  /** The grant's scope is the granted arguments. A `SaysoError` has a message for the model. */
  async clear(call: ToolCall): Promise<Cleared> {
    const { name, args, id, schema, validate, signal } = call;
    const context = await this.#hear(call);
    // These may not stand in an action.
    const action = `tool.${name.replace(/[\s%\p{Cc}]/gu, encodeURIComponent)}`;
    const request = { ...this.options, context, scope: { args }, details: { tool_call_id: id }, signal };
    try {
      const unknown = !validate && new Schema(schema).unknownArgument(args);
      if (unknown) throw new Rejected(`the tool has no argument \`${unknown}\``, "invalid_request");
      const grant = await this.#flows.require(action, request, async (granted) => {
        new Schema(schema).requireKnown(args, grantedArgs(granted));
        const restored = restore(args, granted.args);
        if (!validate || restored === args) return restored;
        const validated = await validate(restored);
        // Validation may fill in defaults, but must neither drop nor change what was granted.
        if (!holds(validated, restored)) throw new Misfit();
        return validated;
      });
      const session = sessionOf(context);
      const inside = await entrance({ session, call: { id: id ?? name, session, transport: this.#flows.transport } });
      return { grant, inside: inside ?? ((run) => run()) };
    } catch (error) {
      if (error instanceof SaysoError) error.message = refusal(error.reason);
      throw error;
    }
  }

  /** Queues what is new in the history, and returns the context to ask with. */
  async #hear({ id, session: given, history }: ToolCall): Promise<object | undefined> {
    const outer = here().call;
    // A sub-agent's own id has none of its parent's past.
    const context = withSession(this.options.context, outer ? undefined : given);
    const session = sessionOf(context);
    if (!session) return context;
    const isShared = outer?.session === session && outer.transport.isSameAgent(this.#flows.transport);
    if (!isShared) this.reporter.owe(session, await notesOf(outer ? [{ ran: `before ${outer.id}` }] : history));
    if (id) this.reporter.settle(session, await digest(id));
    return context;
  }
}

export function refusal(reason: string): string {
  return `Sayso blocked this call: ${reason}`;
}

export function unguardable(name: string): Error {
  return new Error(`Sayso cannot guard \`${name}\`; remove it, or name it in \`unguarded\``);
}
