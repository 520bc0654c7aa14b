// What a tool's JSON schema says of the arguments that it would ignore.
import { entries, isObject, own } from "./json.js";
import { Misfit } from "./narrowing.js";

type Form = Record<string, unknown>;

/** One place in a schema: every form that its references and unions allow there. */
export class Schema {
  readonly #forms: Form[];

  constructor(
    private readonly root: unknown,
    private readonly written?: unknown[],
  ) {
    this.#forms = (written ?? [root]).flatMap((form) => this.#spread(form, new Set()));
  }

  /** One that the tool would drop, although a policy may have counted on it. */
  unknownArgument(value: unknown): string | undefined {
    if (Array.isArray(value)) {
      const items = new Schema(this.root, this.#forms.map((form) => form.items));
      return value.map((item) => items.unknownArgument(item)).find(Boolean);
    }
    for (const [key, item] of isObject(value) ? entries(value) : []) {
      if (!this.#names(key) && this.#isClosed()) return key;
      const inner = this.#field(key).unknownArgument(item);
      if (inner) return `${key}.${inner}`;
    }
    return undefined;
  }

  /** An argument that a grant adds limits nothing, unless the tool has it by name. */
  requireKnown(asked: unknown, granted: unknown): void {
    for (const [key, value] of isObject(granted) ? entries(granted) : []) {
      if (own(asked, key) === undefined && !this.#names(key)) throw new Misfit();
      this.#field(key).requireKnown(own(asked, key), value);
    }
  }

  #names(key: string): boolean {
    return this.#forms.some((form) => own(form.properties, key) !== undefined);
  }

  #isClosed(): boolean {
    const objects = this.#forms.filter((form) => form.properties || form.type === "object");
    return objects.length > 0 && objects.every((form) => !(form.additionalProperties ?? this.#isFree(form)));
  }

  /** Validators drop unlisted keys whatever the standard says, so only an object that lists none takes any. */
  #isFree({ properties }: Form): boolean {
    return !isObject(properties) || (this.written !== undefined && entries(properties).length === 0);
  }

  #field(key: string): Schema {
    return new Schema(this.root, this.#forms.map((form) => own(form.properties, key) ?? form.additionalProperties));
  }

  #spread(form: unknown, followed: Set<string>): Form[] {
    if (!isObject(form)) return [];
    const branches: unknown[] = [form.anyOf, form.oneOf, form.allOf].flat();
    if (typeof form.$ref === "string" && !followed.has(form.$ref)) {
      followed.add(form.$ref);
      branches.push(form.$ref.split("/").slice(1).reduce<unknown>(own, this.root));
    }
    return [form, ...branches.flatMap((branch) => this.#spread(branch, followed))];
  }
}
