// Calls to the server, and trying them again.
import { type Scope, unexpected } from "./documents.js";
import { Rejected, TokenRefused, Unavailable } from "./errors.js";
import { isObject, own, parse } from "./json.js";

const DEFAULT_URL = "http://127.0.0.1:8080";
const ANSWER_MS = 15_000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2_000;

export interface Connection {
  /** By default `SAYSO_URL`. */
  url?: string;
  /** By default `SAYSO_KEY`. A function is asked before each call. */
  key?: string | (() => string | Promise<string>);
  /** By default `SAYSO_KEY_FILE`. It is read before each call, since a workload's token is replaced before it expires. */
  keyFile?: string;
  fetch?: typeof fetch;
}

export interface Call {
  path: string;
  body?: string;
  headers?: Record<string, string>;
  timeoutMs?: number;
  signal?: AbortSignal;
}

export class Transport {
  readonly #url: string;
  readonly #key: () => string | Promise<string>;
  readonly #fetch: typeof fetch;
  readonly #keySource: unknown;

  constructor({ url, key, keyFile, fetch: send }: Connection) {
    const environment = typeof process === "undefined" ? {} : process.env;
    this.#url = address(url || environment.SAYSO_URL || DEFAULT_URL);
    const [given, file] = key || keyFile ? [key, keyFile] : [environment.SAYSO_KEY, environment.SAYSO_KEY_FILE];
    if (typeof given === "function") this.#key = given;
    else if (given) this.#key = () => given;
    else if (file) this.#key = () => readKey(file);
    else throw new Rejected("no key: set SAYSO_KEY or SAYSO_KEY_FILE, or pass `key`", "unauthorized");
    this.#keySource = given || file;
    this.#fetch = send ?? ((...call) => fetch(...call));
  }

  /** True only if both certainly ask as the same agent. */
  isSameAgent(other: Transport): boolean {
    return this.#url === other.#url && this.#keySource === other.#keySource;
  }

  /** Tries until `giveUp`, a time on the clock of `performance.now()`. */
  async retrying(call: Call, giveUp: number): Promise<Scope> {
    let mayHaveActed = false;
    for (let backoff = FIRST_PAUSE_MS; ; backoff = Math.min(2 * backoff, LONGEST_PAUSE_MS)) {
      try {
        return await this.once(call);
      } catch (error) {
        if (mayHaveActed && error instanceof TokenRefused && error.code === "token_used") {
          throw new Unavailable("the token is spent, but the answer that would say by whom was lost", "answer_lost");
        }
        if (!(error instanceof Unavailable)) throw error;
        mayHaveActed = error.mayHaveActed ||= mayHaveActed;
        const pause = Math.max(error.retryAfterMs, backoff);
        if (performance.now() + pause > giveUp) throw error;
        await sleep(pause, call.signal);
      }
    }
  }

  async once({ path, body, headers, timeoutMs = ANSWER_MS, signal }: Call): Promise<Scope> {
    const key = (await this.#key()).trim();
    if (!/^[!-~]+$/.test(key)) {
      throw new Rejected("the key is empty, or has a space or a character that is not ASCII", "unauthorized");
    }
    signal?.throwIfAborted();
    const stopper = new AbortController();
    const stop = (): void => stopper.abort(new Error("timed out"));
    const timer = setTimeout(stop, timeoutMs);
    signal?.addEventListener("abort", stop);
    let response: Response, text: string;
    try {
      response = await this.#fetch(`${this.#url}/v1/${path}`, {
        method: body === undefined ? "GET" : "POST",
        headers: { ...headers, Authorization: `Bearer ${key}`, "Content-Type": "application/json" },
        body,
        redirect: "manual",
        signal: stopper.signal,
      });
      text = await response.text();
    } catch (error) {
      signal?.throwIfAborted();
      const cause = ((error as Error).cause ?? error) as Error & { code?: string };
      const failure = new Unavailable(`no answer from the Sayso server at ${this.#url}: ${cause.message}`, "no_answer");
      failure.mayHaveActed = cause.code !== "ECONNREFUSED";
      throw failure;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", stop);
    }
    return readDocument(response, text);
  }
}

export function pathOf(id: string): string {
  return `permissions/${encodeURIComponent(id)}`;
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      if (signal?.aborted) reject(signal.reason as Error);
      else resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener("abort", end);
  });
}

function readDocument({ status, headers }: Response, text: string): Scope {
  let document: unknown;
  try {
    document = parse(text);
  } catch {
    // The status still says whether to try again.
  }
  const textAt = (key: string): string | undefined => [own(document, key)].find((value) => typeof value === "string");
  const [code, detail] = [textAt("code"), textAt("detail") ?? `HTTP ${status}`];
  if (status === 408 || status === 429 || status >= 500) {
    const failure = new Unavailable(detail, code ?? "unavailable");
    const after = headers.get("Retry-After") ?? "";
    failure.retryAfterMs = /^\d+$/.test(after) ? 1000 * Number(after) : Date.parse(after) - Date.now() || 0;
    failure.mayHaveActed = status >= 500;
    throw failure;
  }
  // A denial is a 403, but a permission and not a problem.
  if (isObject(document) && (status === 200 || status === 202 || (status === 403 && "id" in document))) return document;
  if (code?.startsWith("token_")) throw new TokenRefused(detail, code);
  throw Object.assign(code === undefined ? unexpected(`HTTP ${status}`) : new Rejected(detail, code), { status });
}

function address(text: string): string {
  if (URL.canParse(text) && /^https?:\/\/[^@?#]+$/i.test(text)) return new URL(text).href.replace(/\/+$/, "");
  throw new Rejected("the server's address must be `http://HOST` or `https://HOST`, with no password or query", "invalid_request");
}

async function readKey(file: string): Promise<string> {
  // Named by a variable, so that a bundler for another runtime does not look for it.
  const name = "node:fs/promises";
  const files = (await import(name)) as typeof import("node:fs/promises");
  return files.readFile(file, "utf8").catch((error: NodeJS.ErrnoException) => {
    throw new Rejected(`cannot read the key file: ${error.code}`, "unauthorized");
  });
}
