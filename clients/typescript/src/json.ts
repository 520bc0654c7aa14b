// JSON that keeps every digit.
import { Rejected } from "./errors.js";

const NUMBER = /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** A number with more digits than a `number` holds. Whole ones are `bigint`s instead. */
export class Decimal {
  constructor(readonly text: string) {
    if (!NUMBER.test(text)) throw new Rejected(`\`${text}\` is not a JSON number`, "invalid_request");
  }

  toString(): string {
    return this.text;
  }
}

export function parse(text: string): unknown {
  // Node.js 20 does not show a reviver the digits, so they get past the parser as marked strings.
  const mark = crypto.randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' || fits(token) ? token : `"${mark}${token}"`));
  return JSON.parse(marked, (_, value: unknown) => {
    if (typeof value !== "string" || !value.startsWith(mark)) return value;
    const exact = new Decimal(value.slice(mark.length));
    return /[.eE]/.test(exact.text) ? exact : BigInt(exact.text);
  });
}

/** Refuses what `JSON.stringify` would drop or blank, since a policy must see all that will run. */
export function stringify(value: unknown): string {
  if (isNumeric(value)) return NUMBER.test(String(value)) ? String(value) : refuse(String(value));
  if (value === null || typeof value === "string" || typeof value === "boolean") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${Array.from(value, stringify).join(",")}]`;
  if (isObject(value)) return `{${entries(value).map(([key, item]) => `${JSON.stringify(key)}:${stringify(item)}`).join(",")}}`;
  if (typeof value === "object" && "toJSON" in value && typeof value.toJSON === "function") {
    return stringify((value as { toJSON(): unknown }).toJSON());
  }
  return refuse(typeof value === "object" ? "an instance of a class without `toJSON`" : `\`${typeof value}\``);
}

/** Whether two parsed values are equal. */
export function same(left: unknown, right: unknown): boolean {
  if (isNumeric(left) && isNumeric(right)) return canonical(String(left)) === canonical(String(right));
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && left.every((item, at) => same(item, right[at]));
  }
  if (isObject(left) && isObject(right)) {
    const keys = Object.keys(left);
    return keys.length === Object.keys(right).length && keys.every((key) => same(left[key], own(right, key)));
  }
  return left === right;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Not a comparison with `Object.prototype`, of which test runners and sandboxes have several.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isNumeric(value: unknown): value is number | bigint | Decimal {
  return typeof value === "number" || typeof value === "bigint" || value instanceof Decimal;
}

/** A property that is not inherited, even if its name is `constructor`. */
export function own(object: unknown, key: string): unknown {
  return isObject(object) && Object.hasOwn(object, key) ? object[key] : undefined;
}

export function entries(object: object): [string, unknown][] {
  return Object.entries(object).filter(([, value]) => value !== undefined);
}

function fits(token: string): boolean {
  const number = Number(token);
  return /^-?\d+$/.test(token) ? Number.isSafeInteger(number) : canonical(String(number)) === canonical(token);
}

function canonical(text: string): string {
  const [, sign, whole, fraction = "", exponent = "0"] = NUMBER.exec(text) ?? [];
  if (whole === undefined) return text;
  const digits = (whole + fraction).replace(/^0+/, "");
  return digits && `${sign}0.${digits.replace(/0+$/, "")}e${digits.length - fraction.length + Number(exponent)}`;
}

function refuse(what: string): never {
  throw new Rejected(`${what} cannot be written as JSON`, "invalid_request");
}
