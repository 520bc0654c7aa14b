// What the server answers, under the API's own field names.
import { Rejected } from "./errors.js";
import { isObject } from "./json.js";

export const STATUSES = ["pending", "approved", "denied", "expired", "cancelled", "used", "revoked"] as const;

export type Status = (typeof STATUSES)[number];
export type Scope = Record<string, unknown>;

/** A restrictive policy that might apply, but could not be checked. */
export interface Doubt {
  policy: string;
  field: string;
  cause: string;
}

/** A request and what became of it. */
export interface Permission {
  id: string;
  status: Status;
  agent_id: string;
  action: string;
  resource: string | null;
  /** What is granted, or would be. */
  scope: Scope;
  reason: string;
  policy: string | null;
  decided_by: string | null;
  expires_at: string | null;
  approval_url?: string;
  doubts?: Doubt[];
  /** While approved. It must be spent before acting. It is not enumerable, which keeps it out of logs. */
  token?: string;
}

/** Leave to act once, within `scope`. Its token has been spent. */
export interface Grant<S = Scope> {
  permission_id: string;
  agent_id: string;
  action: string;
  resource: string | null;
  scope: S;
  /** What a policy could read of how the action went: its `result` too, or only its `outcome`. */
  report?: "result" | "outcome";
}

export function readPermission(document: Scope): Permission {
  const { id, status, reason, scope, token } = document;
  if (typeof id !== "string" || typeof reason !== "string" || !isObject(scope) || !STATUSES.includes(status as Status)) {
    throw unexpected("no permission");
  }
  return Object.defineProperty(document, "token", { value: token, enumerable: false }) as unknown as Permission;
}

export function readGrant(document: Scope): Grant {
  if (document.valid !== true || !isObject(document.scope)) throw unexpected("a use that is not `valid`");
  return document as unknown as Grant;
}

export function unexpected(what: string): Rejected {
  return new Rejected(`the answer is not a Sayso server's (${what}); check SAYSO_URL`, "unexpected_answer");
}
