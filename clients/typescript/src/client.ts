import type { Grant, Permission, Scope } from "./documents.js";
import { Rejected } from "./errors.js";
import { after, asking, type Fields, Flows, pathOf, type RequireOptions, type Use, type WaitOptions } from "./flows.js";
import { Misfit, restore, restoreScope, TOKEN_KEYS, withoutTokenKeys } from "./narrowing.js";
import { Schema } from "./schema.js";
import { type Connection, Transport } from "./transport.js";

export type { Fields, RequireOptions, Use, WaitOptions };

/** Lets the adapters, and nobody else, reach a client's flows. */
export const FLOWS = Symbol("flows");

export interface ClientOptions extends Connection {
  /** How long a server that is away or busy is tried again: 10 seconds. A wait for a person outlasts any outage. */
  patienceMs?: number;
}

export interface GuardOptions<A> extends Pick<RequireOptions, "context" | "timeoutMs" | "onPending"> {
  resource?: string | ((args: A) => string);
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

  /** Wraps a function, so that each call requires `action` with its argument as the scope, and gets the granted one. */
  guard<A extends object, R>(
    action: string,
    run: (args: A) => R,
    { resource, ...options }: GuardOptions<A> = {},
  ): (args: A, call?: { signal?: AbortSignal }) => Promise<Awaited<R>> {
    const named = (args: A): string | undefined => (typeof resource === "function" ? resource(args) : resource);
    return async (args = {} as A, { signal } = {}): Promise<Awaited<R>> => {
      const taken = TOKEN_KEYS.find((key) => key in args);
      if (taken) throw new Rejected(`\`${taken}\` in a scope governs the token; rename it`, "invalid_request");
      const request = { ...options, signal, resource: named(args), scope: args };
      const grant = await this[FLOWS].require(action, request, (scope) => {
        const granted = withoutTokenKeys(args, scope);
        new Schema({}).requireKnown(args, granted);
        const restored = restore(args, granted) as A;
        if (named(restored) !== request.resource) throw new Misfit();
        return restored;
      });
      return await run(grant.scope);
    };
  }

  /** Asks, without waiting or spending. A denial is returned, and not thrown. */
  async ask(action: string, fields: Fields<object> = {}): Promise<Permission> {
    return this[FLOWS].permission(asking(action, fields));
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
}
