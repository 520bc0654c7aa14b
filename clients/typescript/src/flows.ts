// The conversations with the server.
import { sessionOf, withSession } from "./conversation.js";
import { type Grant, type Permission, readGrant, readPermission, type Scope } from "./documents.js";
import { Denied, Rejected, SaysoError, TimedOut, TokenRefused, Unavailable } from "./errors.js";
import { stringify } from "./json.js";
import { Misfit } from "./narrowing.js";
import { Reporter } from "./reporting.js";
import { type Call, pathOf, sleep, type Transport } from "./transport.js";

/** Shorter than the idle time-outs of common proxies. */
const LONG_POLL_MS = 25_000;
/** Keeps a server that is stopping, and so answers at once, from being hammered. */
const POLL_SPACING_MS = 500;
/** How long past a request's deadline an absent server is still awaited: it may have decided in time. */
const OUTAGE_GRACE_MS = 60_000;
const TIDYING_MS = 2_000;
/** How often to ask again because an identical call spent the approval. */
const ATTEMPTS = 8;
/** The server keeps less than this, and a proxy may refuse a long header. */
const MAX_PURPOSE = 400;

/** What a request may have beside its action. */
export interface Fields<S extends object = Scope> {
  resource?: string;
  /** What the token will be bound to. Put everything that matters here. */
  scope?: S;
  context?: object;
  ttl?: number | string;
  /** Further top-level fields. */
  extra?: object;
  /** Why, in a line for approvers. */
  purpose?: string;
  /** Needed only to repeat a call from another process. Retries within one call make their own. */
  idempotencyKey?: string;
  signal?: AbortSignal;
}

export interface WaitOptions {
  /** By default, until the request's deadline. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface RequireOptions<S extends object = Scope> extends Fields<S>, WaitOptions {
  /** Told of a request that waits for a person. By default its link goes to the console. */
  onPending?: (permission: Permission) => unknown;
  /** Kept in the audit trail with the use. */
  details?: unknown;
}

/** What a service is about to do. */
export interface Use {
  action: string;
  resource?: string;
  scope?: object;
  details?: unknown;
  signal?: AbortSignal;
}

/** Makes what the caller needs of the granted scope, before it is spent. May throw `Misfit`. */
type Apply<T> = (granted: Scope) => T | Promise<T>;

export class Flows {
  readonly reporter = new Reporter((call) => this.#send(call));

  constructor(
    readonly transport: Transport,
    private readonly patienceMs: number,
  ) {}

  async permission(call: Call): Promise<Permission> {
    return readPermission(await this.#send(call));
  }

  /** The call that asks, once the server has heard what came before it. */
  async asking(action: string, fields: Fields<object>): Promise<Call> {
    const context = withSession(fields.context);
    const [call, session] = [asking(action, { ...fields, context }), sessionOf(context)];
    if (session) await this.reporter.catchUp(session, fields.signal);
    return call;
  }

  async spend(token: string, { action, resource, scope, details, signal }: Use): Promise<Grant> {
    const body = stringify({ token, action, resource, scope, details, exact: true });
    return readGrant(await this.#send({ path: "tokens/use", body, signal }));
  }

  /** Polls through restarts of the server. The permission is still pending if the deadline comes first. */
  async settled(permission: Permission, deadline: number, signal?: AbortSignal): Promise<Permission> {
    for (let left; permission.status === "pending" && (left = deadline - performance.now()) > 0; ) {
      const [wait, nextPoll] = [Math.floor(Math.min(LONG_POLL_MS, left) / 1000), after(Math.min(POLL_SPACING_MS, left))];
      const giveUp = after(Math.max(0, Date.parse(permission.expires_at ?? "") - Date.now() || 0) + OUTAGE_GRACE_MS);
      const poll = { path: `${pathOf(permission.id)}?wait=${wait}`, timeoutMs: 1000 * (wait + 5), signal };
      try {
        permission = readPermission(await this.transport.retrying(poll, Math.min(deadline, giveUp)));
      } catch (error) {
        if (error instanceof Unavailable && deadline <= giveUp) break;
        throw error;
      }
      if (permission.status === "pending") await sleep(Math.max(0, nextPoll - performance.now()), signal);
    }
    return permission;
  }

  async require<T>(action: string, options: RequireOptions<object>, apply: Apply<T>): Promise<Grant<T>> {
    const deadline = after(options.timeoutMs);
    for (let attempts = options.idempotencyKey ? 1 : ATTEMPTS; ; ) {
      options.signal?.throwIfAborted();
      try {
        return await this.#requireOnce(action, options, apply, deadline);
      } catch (error) {
        // Identical calls share one approval, which only one of them can spend.
        if (!(error instanceof TokenRefused && error.code === "token_used" && --attempts)) throw error;
      }
    }
  }

  async #requireOnce<T>(action: string, options: RequireOptions<object>, apply: Apply<T>, deadline: number): Promise<Grant<T>> {
    const call = await this.asking(action, options);
    let first: Permission | undefined;
    try {
      first = await this.permission(call);
      if (first.status === "pending") await (options.onPending ?? announce)(first);
      const permission = await this.settled(first, deadline, options.signal);
      if (permission.status !== "approved" || !permission.token) throw refusal(permission);
      const scope = await applied(permission, apply);
      return { ...(await this.spend(permission.token, { ...options, action, scope: permission.scope })), scope };
    } catch (error) {
      if (!(error instanceof SaysoError) || error.code === "pending") await this.#withdraw(first?.id, call);
      if (error instanceof SaysoError) [error.permissionId, error.approvalUrl] = [first?.id, first?.approval_url];
      throw error;
    }
  }

  #send(call: Call): Promise<Scope> {
    return this.transport.retrying(call, after(this.patienceMs));
  }

  async #withdraw(id: string | undefined, ask: Call): Promise<void> {
    const send = (call: Call): Promise<Scope> => this.transport.once({ ...call, timeoutMs: TIDYING_MS, signal: undefined });
    try {
      // The idempotency key finds the request if it arrived, and `defer` troubles nobody if it did not.
      const path = pathOf(id ?? readPermission(await send({ ...ask, path: `${ask.path}?defer=true` })).id);
      await send({ path: `${path}/cancel`, body: "{}" }).catch((error) =>
        // It may have been approved at the last moment.
        error instanceof Rejected ? send({ path: `${path}/revoke`, body: "{}" }) : undefined,
      );
    } catch {
      // The request or its token then expires.
    }
  }
}

function asking(action: string, fields: Fields<object>): Call {
  const { resource, scope, context, ttl, extra = {}, purpose, idempotencyKey, signal } = fields;
  const named = { action, resource, scope, context, ttl };
  const clash = Object.keys(named).find((name) => name in extra);
  if (clash) throw new Rejected(`pass \`${clash}\` by itself, and not in \`extra\``, "invalid_request");
  const key = idempotencyKey || crypto.randomUUID();
  if (!/^[ -~]+$/.test(key)) throw new Rejected("the idempotency key must be printable ASCII", "invalid_request");
  const headers: Record<string, string> = { "Idempotency-Key": key };
  if (purpose) headers["Sayso-Purpose"] = encodeURIComponent(purpose.slice(0, MAX_PURPOSE).replace(/\p{Cs}/gu, "?"));
  return { path: "permissions/request", body: stringify({ ...named, ...extra }), headers, signal };
}

export function after(ms = Infinity): number {
  return performance.now() + ms;
}

async function applied<T>({ action, scope }: Permission, apply: Apply<T>): Promise<T> {
  try {
    return await apply(scope);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    const granted = `\`${action}\` was granted only with the scope ${stringify(scope)}`;
    throw new Denied(`${granted}, which cannot be applied to this call`, "narrowed");
  }
}

function refusal({ action, status, reason }: Permission): Denied {
  if (status === "pending") return new TimedOut(`nobody decided on \`${action}\` in time`, status);
  if (status === "used") return new TokenRefused(`the approval of \`${action}\` has been spent already`, "token_used");
  const outcome = reason.startsWith(status) ? reason : `${status}: ${reason}`;
  return new (status === "expired" ? TimedOut : Denied)(`\`${action}\` was ${outcome}`, status);
}

function announce({ action, approval_url }: Permission): void {
  console.warn(`\`${action}\` is waiting for a person: ${approval_url}`);
}
