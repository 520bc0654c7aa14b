// Which conversation a call belongs to, and what the server must hear of it first.
import { Rejected } from "./errors.js";
import { own } from "./json.js";
import type { Transport } from "./transport.js";

export type History = (
  /** A message of the user's, or null for unknown words. */
  | { said: string | null }
  /** The id of a tool call that the model made. */
  | { asked: string }
  /** The id of a tool call that has run, or of a summary that may stand for some. */
  | { ran: string }
)[];

/** A message or a gap. The server stores the first that it gets under each key. */
export interface Note {
  key: string;
  text?: string | null;
  isGap?: boolean;
  agentId?: string;
}

/**
 * The same keys for the same history, in any process.
 *
 * The server hears a message before any call that follows it. So where calls have run after a message, it either has
 * the message or missed the calls too. A gap under the message's key is then ignored or stored, as each case needs.
 */
export async function notesOf(history: History): Promise<Note[]> {
  const notes: Note[] = [];
  let [chain, beforeFirst] = ["", undefined as string | undefined];
  for (const [place, item] of history.entries()) {
    if ("asked" in item) {
      chain = await digest(chain, item.asked);
    } else if ("said" in item) {
      chain = await digest(chain, item.said);
      // Where the provider keeps the history, every message is a first one, and only its call tells two apart.
      notes.push({ key: await digest(chain, notes.length ? null : own(history[place + 1], "asked")), text: item.said });
    } else if (notes.length) {
      notes.push({ key: notes.pop()!.key, isGap: true });
    } else {
      beforeFirst = item.ran;
    }
  }
  if (beforeFirst === undefined) return notes;
  return [{ key: notes[0]?.key ?? (await digest(beforeFirst)), isGap: true }, ...notes.slice(1)];
}

export async function digest(...parts: unknown[]): Promise<string> {
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(JSON.stringify(parts)));
  return Array.from(new Uint8Array(hash), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** The text of a message, in the blocks that the frameworks use. */
export function textOf(content: unknown): string | null {
  if (!Array.isArray(content)) return typeof content === "string" ? content : null;
  const texts = content.filter((block) => ["text", "input_text"].includes(own(block, "type") as string));
  return texts.map((block) => own(block, "text")).join("\n") || null;
}

/** Where code is running. */
export interface Place {
  session?: string;
  /** The guarded tool call that it is inside. An agent that runs there is prompted by a model, and not by the user. */
  call?: { id: string; session?: string; transport: Transport };
}

let places: import("node:async_hooks").AsyncLocalStorage<Place> | undefined;

export function here(): Place {
  return places?.getStore() ?? {};
}

/** A function that runs others in the place. It is missing in a runtime without `AsyncLocalStorage`. */
export async function entrance(place: Place): Promise<(<R>(run: () => R) => R) | undefined> {
  // Named by a variable, so that a bundler for another runtime does not look for it.
  const name = "node:async_hooks";
  const hooks = (await import(name).catch(() => undefined)) as typeof import("node:async_hooks") | undefined;
  const storage = (places ??= hooks && new hooks.AsyncLocalStorage<Place>());
  return storage && ((run) => storage.run(place, run));
}

/** Every request inside `run` belongs to this conversation, unless its `context` has a `session`. */
export async function conversation<R>(id: string, run: () => R): Promise<Awaited<R>> {
  if (typeof id !== "string" || !id) throw new Rejected("a conversation's id must be text, and not empty", "invalid_request");
  const enter = await entrance({ ...here(), session: id });
  if (!enter) throw new Rejected("this runtime has no `AsyncLocalStorage`; pass `context.session`", "invalid_request");
  return await enter(run);
}

/** The caller's own `session` wins, then that of the surrounding code, and then `id`. */
export function withSession(context: object | undefined, id?: string): object | undefined {
  const session = here().session ?? id;
  if (!session) return context;
  const fields = fieldsOf(context);
  return fields.session === undefined ? { ...fields, session } : context;
}

export function sessionOf(context: object | undefined): string | undefined {
  const { session } = fieldsOf(context);
  return typeof session === "string" && session ? session : undefined;
}

function fieldsOf(context: object | undefined): { session?: unknown } {
  return (context as { toJSON?: () => object } | undefined)?.toJSON?.() ?? context ?? {};
}
