// A framework's tool call as a request: what the adapters share.
import { Client, FLOWS } from "./client.js";
import { SaysoError } from "./errors.js";
import type { RequireOptions } from "./flows.js";
import { holds, Misfit, restore, withoutTokenKeys } from "./narrowing.js";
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
  /** The tool's JSON schema, which says what further arguments it can take. */
  schema: unknown;
  /** For a framework that has validated the arguments already, and will not do so again once they are narrowed. */
  validate?: (granted: unknown) => Promise<unknown>;
  signal?: AbortSignal;
}

export class Gate {
  readonly #client: Client;

  constructor(private readonly options: ToolOptions) {
    this.#client = options.client ?? new Client();
  }

  exempts(name: string): boolean {
    return this.options.unguarded?.includes(name) ?? false;
  }

  /** The granted arguments. A `SaysoError` has a message for the model. */
  async clear({ name, args, id, schema, validate, signal }: ToolCall): Promise<unknown> {
    // These may not stand in an action.
    const action = `tool.${name.replace(/[\s%\p{Cc}]/gu, encodeURIComponent)}`;
    const request = { ...this.options, scope: { args }, details: { tool_call_id: id }, signal };
    try {
      const grant = await this.#client[FLOWS].require(action, request, async (granted) => {
        if (Object.keys(withoutTokenKeys({}, granted)).join() !== "args") throw new Misfit();
        new Schema(schema).requireKnown(args, granted.args);
        const restored = restore(args, granted.args);
        if (!validate || restored === args) return restored;
        const validated = await validate(restored);
        // Validation may fill in defaults, but must neither drop nor change what was granted.
        if (!holds(validated, restored)) throw new Misfit();
        return validated;
      });
      return grant.scope;
    } catch (error) {
      if (error instanceof SaysoError) error.message = refusal(error.reason);
      throw error;
    }
  }
}

export function refusal(reason: string): string {
  return `Sayso blocked this call: ${reason}`;
}

export function unguardable(name: string): Error {
  return new Error(`Sayso cannot guard \`${name}\`; remove it, or name it in \`unguarded\``);
}
