import type { Note } from "./conversation.js";
import type { Grant, Permission, Scope } from "./documents.js";
import { Rejected } from "./errors.js";
import { after, type Fields, Flows, type RequireOptions, type Use, type WaitOptions } from "./flows.js";
import { grantedArgs, Misfit, restore, restoreScope, TOKEN_KEYS, withoutTokenKeys } from "./narrowing.js";
import type { Outcome } from "./reporting.js";
import { Schema } from "./schema.js";
import { type Connection, pathOf, Transport } from "./transport.js";

export type { Fields, Outcome, RequireOptions, Use, WaitOptions };

/** Lets the adapters, and nobody else, reach a client's flows. */
export const FLOWS = Symbol("flows");

export interface ClientOptions extends Connection {
  /** How long a server that is away or busy is tried again: 10 seconds. A wait for a person outlasts any outage. */
  patienceMs?: number;
}

export interface GuardOptions<A> extends Pick<RequireOptions, "context" | "timeoutMs" | "onPending"> {
  resource?: string | ((args: A) => string);
  /** Puts the argument in `scope.args`, as the adapters do. */
  asTool?: boolean;
}

export interface NoteOptions {
  /** The same id in a conversation is stored once. */
  id?: string;
  /** For a service: whose conversation it is. */
  agentId?: string;
}

export class Client {
  readonly [FLOWS]: Flows;

  constructor(options: ClientOptions = {}) {
    this[FLOWS] = new Flows(new Transport(options), options.patienceMs ?? 10_000);
  }

  /**
   * Asks, waits and spends, or throws a `SaysoError`. Act on `grant.scope`, which may be less than was asked.
   * The request is withdrawn after `timeoutMs`, or when `signal` aborts.
   */
  require<S extends object = Scope>(action: string, options: RequireOptions<S> = {}): Promise<Grant<S>> {
    return this[FLOWS].require(action, options, (granted) => restoreScope(options.scope ?? {}, granted) as S);
  }

  /** Wraps a function, so that each call requires `action` with its argument as the scope, and gets the granted one. The outcome is reported. */
  guard<A extends object, R>(
    action: string,
    run: (args: A) => R,
    { resource, asTool, ...options }: GuardOptions<A> = {},
  ): (args: A, call?: { signal?: AbortSignal }) => Promise<Awaited<R>> {
    const named = (args: A): string | undefined => (typeof resource === "function" ? resource(args) : resource);
    return async (args = {} as A, { signal } = {}): Promise<Awaited<R>> => {
      const taken = !asTool && TOKEN_KEYS.find((key) => key in args);
      if (taken) throw new Rejected(`\`${taken}\` in a scope governs the token; rename it`, "invalid_request");
      const request = { ...options, signal, resource: named(args), scope: asTool ? { args } : args };
      const grant = await this[FLOWS].require(action, request, (scope) => {
        const granted = asTool ? grantedArgs(scope) : withoutTokenKeys(args, scope);
        new Schema({}).requireKnown(args, granted);
        const restored = restore(args, granted) as A;
        if (named(restored) !== request.resource) throw new Misfit();
        return restored;
      });
      return await this[FLOWS].reporter.reporting(grant, () => run(grant.scope));
    };
  }

  /** Asks, without waiting or spending. A denial is returned, and not thrown. */
  async ask(action: string, fields: Fields<object> = {}): Promise<Permission> {
    return this[FLOWS].permission(await this[FLOWS].asking(action, fields));
  }

  get(id: string): Promise<Permission> {
    return this[FLOWS].permission({ path: pathOf(id) });
  }

  /** Returns once the request is decided, or with it still pending after `timeoutMs`. */
  async wait(id: string, { timeoutMs, signal }: WaitOptions = {}): Promise<Permission> {
    const deadline = after(timeoutMs);
    return this[FLOWS].settled(await this[FLOWS].permission({ path: pathOf(id), signal }), deadline, signal);
  }

  cancel(id: string): Promise<Permission> {
    return this[FLOWS].permission({ path: `${pathOf(id)}/cancel`, body: "{}" });
  }

  /** For a service: spends a token that was granted for exactly this use, or throws a `SaysoError`. */
  spend(token: string, use: Use): Promise<Grant> {
    return this[FLOWS].spend(token, use);
  }

  /** Says how a granted action went, as far as `grant.report` asks. A failure is logged, and not thrown. */
  report(grant: Grant<unknown>, outcome: Outcome): Promise<void> {
    return this[FLOWS].reporter.report(grant, outcome);
  }

  /** Says what the user said. If this throws, the client sends the message before it next asks in that conversation. */
  reportMessage(session: string, text: string | null, options: NoteOptions = {}): Promise<void> {
    return this.#tell(session, { text }, options);
  }

  /** Says that things happened of which Sayso was not told, as before a fork. It fails like `reportMessage`. */
  reportGap(session: string, options: NoteOptions = {}): Promise<void> {
    return this.#tell(session, { isGap: true }, options);
  }

  async #tell(session: string, note: Omit<Note, "key">, { id, agentId }: NoteOptions): Promise<void> {
    const key = id ? encodeURIComponent(id) : crypto.randomUUID();
    if (key.length > 255) throw new Rejected("`id` is too long for an idempotency key", "invalid_request");
    // Queued before anything is awaited, so that a request which follows cannot overtake it.
    this[FLOWS].reporter.owe(session, [{ ...note, agentId, key }]);
    await this[FLOWS].reporter.catchUp(session);
  }
}
