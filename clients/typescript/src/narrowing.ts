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

/** An argument that the tool would drop, although a policy may have counted on it. */
export function unknownArgument(args: unknown, schema: unknown): string | undefined {
  const known = own(schema, "properties");
  if (!isObject(args) || !isObject(known)) return undefined;
  for (const [key, value] of entries(args)) {
    if (!Object.hasOwn(known, key) && !own(schema, "additionalProperties")) return key;
    const inner = unknownArgument(value, own(known, key));
    if (inner) return `${key}.${inner}`;
  }
  return undefined;
}

/** A function would silently ignore an added argument that its JSON schema lacks. */
export function requireKnown(asked: unknown, granted: unknown, schema: unknown): void {
  if (!isObject(asked) || !isObject(granted)) return;
  for (const [key, value] of entries(granted)) {
    const known = own(own(schema, "properties"), key);
    if (!Object.hasOwn(asked, key) && known === undefined) throw new Misfit();
    requireKnown(own(asked, key), value, known);
  }
}

function standsFor(value: unknown, json: unknown): boolean {
  return same(parse(stringify(value)), json);
}
