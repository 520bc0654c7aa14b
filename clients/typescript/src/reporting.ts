// Tells the server of results and of the user's words.
import type { Note } from "./conversation.js";
import type { Grant, Scope } from "./documents.js";
import { Rejected } from "./errors.js";
import { stringify } from "./json.js";
import { type Call, pathOf } from "./transport.js";

/** The server refuses a body of 1 MiB. */
const MAX_BYTES = 900_000;
/** Forgetting a note only costs sending it again. */
const REMEMBERED = 50_000;

/** How an action went. A `result` that is left out is unknown, which is not the same as `null`. */
export interface Outcome {
  ok: boolean;
  result?: unknown;
}

/** Nothing is known of work that has yet to be done. */
export function returned(result: unknown): Outcome | undefined {
  const isLazy = typeof result === "object" && result !== null && (Symbol.asyncIterator in result || (Symbol.iterator in result && "next" in result));
  return isLazy ? undefined : { ok: true, result: result ?? null };
}

/** Keeps each note until the server has it, since a lost one would make the past look emptier than it is. */
export class Reporter {
  readonly #owed = new Map<string, Map<string, Note>>();
  readonly #stored = new Set<string>();
  #isTextWanted = true;

  constructor(private readonly send: (call: Call) => Promise<Scope>) {}

  /** A failure is only logged: the call stays in flight, which policies take as unknown. */
  async report({ permission_id, action, report }: Grant<unknown>, outcome: Outcome | undefined): Promise<void> {
    if (!report || !outcome) return;
    const call = { path: `${pathOf(permission_id)}/result`, timeoutMs: 5_000 };
    await this.#post(call, { ok: outcome.ok }, { result: report === "result" ? outcome.result : undefined }).catch((error) =>
      console.warn(`the outcome of \`${action}\` was not reported: ${String(error)}`),
    );
  }

  /** Runs a granted action, and reports how it went. */
  async reporting<R>(grant: Grant<unknown>, run: () => R, judge = returned): Promise<Awaited<R>> {
    let result: Awaited<R>;
    try {
      result = await run();
    } catch (error) {
      await this.failed(grant, error);
      throw error;
    }
    await this.report(grant, judge(result));
    return result;
  }

  async failed(grant: Grant<unknown>, error: unknown): Promise<void> {
    // An action that was cut short may have been done.
    const isCutShort = error instanceof Error && /(Abort|Timeout)Error$/.test(error.name);
    if (!isCutShort) await this.report(grant, { ok: false });
  }

  owe(session: string, notes: Note[]): void {
    for (const note of notes.filter(({ key }) => !this.#stored.has(`${key} ${session}`))) {
      const owed = this.#owed.get(session) ?? new Map<string, Note>();
      if (!owed.has(note.key)) this.#owed.set(session, owed.set(note.key, note));
    }
  }

  /** Notes that the server needs to hear nothing more under this key. */
  settle(session: string, key: string): void {
    if (this.#stored.add(`${key} ${session}`).size > REMEMBERED) this.#stored.delete(this.#stored.values().next().value!);
    this.#owed.get(session)?.delete(key);
    if (!this.#owed.get(session)?.size) this.#owed.delete(session);
  }

  /** Sends what is owed, or throws. Racing callers may send the same notes, but each does so in order. */
  async catchUp(session: string, signal?: AbortSignal): Promise<void> {
    for (let note: Note | undefined; (note = this.#owed.get(session)?.values().next().value); ) {
      try {
        await this.#tell(session, note, signal);
        this.settle(session, note.key);
      } catch (error) {
        if (!isRejected(error, 404, 405)) throw error;
        // This server has no rules on the past.
        this.#owed.delete(session);
        // Or it has no such agent, which a service must hear.
        if (note.agentId) throw error;
      }
    }
  }

  async #tell(session: string, { key, text, isGap, agentId }: Note, signal?: AbortSignal): Promise<void> {
    const call = { path: isGap ? "gaps" : "messages", headers: { "Idempotency-Key": key }, signal };
    const answer = await this.#post(call, { session, agent_id: agentId }, { text: this.#isTextWanted ? (text ?? undefined) : undefined });
    if (!isGap) this.#isTextWanted = answer.wanted !== false;
  }

  /** Content that cannot be sent whole is left out, which makes it unknown. */
  async #post(call: Call, fields: object, content: object): Promise<Scope> {
    const [bare, whole] = [stringify(fields), written({ ...fields, ...content })];
    try {
      if (whole && whole !== bare) return await this.send({ ...call, body: whole });
    } catch (error) {
      if (!isRejected(error, 400, 413)) throw error;
    }
    return this.send({ ...call, body: bare });
  }
}

function written(body: object): string | undefined {
  try {
    const text = stringify(body);
    return new TextEncoder().encode(text).length <= MAX_BYTES ? text : undefined;
  } catch {
    return undefined;
  }
}

function isRejected(error: unknown, ...statuses: (number | undefined)[]): boolean {
  return error instanceof Rejected && statuses.includes(error.status);
}
