// Turns granted JSON back into the kinds of value that the caller asked with.
import type { Scope } from "./documents.js";
import { Decimal, entries, isNumeric, isObject, own, parse, same, stringify } from "./json.js";

/** These govern the token, and say nothing about the action. */
export const TOKEN_KEYS = ["ttl", "max_uses"];

/** The grant differs from the request in a way that the caller cannot apply. */
export class Misfit extends Error {}

export function withoutTokenKeys(asked: object, granted: Scope): Scope {
  return Object.fromEntries(entries(granted).filter(([key]) => key in asked || !TOKEN_KEYS.includes(key)));
}

/** Values that fit the caller's types get them, and the rest stay as JSON. */
export function restoreScope(asked: object, granted: Scope): Scope {
  const restored = entries(withoutTokenKeys(asked, granted)).map(([key, value]) => {
    try {
      return [key, restore(own(asked, key), value)];
    } catch (error) {
      if (error instanceof Misfit) return [key, value];
      throw error;
    }
  });
  return Object.fromEntries(restored) as Scope;
}

/** A value of the type of `asked` that stands for `granted`: `asked` itself, unless it was narrowed. */
export function restore(asked: unknown, granted: unknown): unknown {
  if (asked === undefined || asked === null || granted === null) return granted;
  if (standsFor(asked, granted)) return asked;
  if (isObject(asked) && isObject(granted)) {
    return Object.fromEntries(entries(granted).map(([key, value]) => [key, restore(own(asked, key), value)]));
  }
  if (Array.isArray(asked) && Array.isArray(granted)) {
    return granted.map((kept: unknown): unknown => asked.find((item) => standsFor(item, kept)) ?? kept);
  }
  if (isNumeric(granted)) {
    if (asked instanceof Decimal) return new Decimal(String(granted));
    if (typeof asked === "bigint" && /^-?\d+$/.test(String(granted))) return BigInt(String(granted));
  }
  if (typeof asked === typeof granted && typeof asked !== "object") return granted;
  throw new Misfit();
}

/** Whether `whole` has all of `part`, unchanged. */
export function holds(whole: unknown, part: unknown): boolean {
  if (isObject(whole) && isObject(part)) return entries(part).every(([key, value]) => holds(own(whole, key), value));
  return whole !== undefined && standsFor(whole, parse(stringify(part)));
}

function standsFor(value: unknown, json: unknown): boolean {
  return same(parse(stringify(value)), json);
}

/** A tool's arguments. A key beside them would limit nothing. */
export function grantedArgs(granted: Record<string, unknown>): unknown {
  if (Object.keys(withoutTokenKeys({}, granted)).join() !== "args") throw new Misfit();
  return granted.args;
}
