// The plans of recent statements, by their text. Any change to the catalog drops them all.
import type { Node } from "libpg-query";
import type { Store } from "../storage/store.js";
import { bindStatement } from "./bind/statement.js";
import type { SqlLimits } from "./host.js";
import type { Circumstances, Statement } from "./plan.js";

/** A plan's size follows that of its text, so a long one counts as several. */
const CHARACTERS_PER_PLAN = 512;

export class PlanCache {
  readonly #entries = new Map<string, { readonly statement: Statement; used: boolean }>();
  #weight = 0;
  #catalogVersion = NaN;

  constructor(
    private readonly store: Store,
    private readonly limits: SqlLimits,
  ) {}

  get size(): number {
    return this.#entries.size;
  }

  find(text: string, circumstances: Circumstances): Statement | undefined {
    this.#followCatalog();
    const entry = this.#entries.get(text);
    if (!entry?.statement.assumptions.every((holds) => holds(circumstances))) return undefined;
    entry.used = true;
    return entry.statement;
  }

  /** `tree` is the text as parsed. */
  *plan(text: string, tree: Node, circumstances: Circumstances): Generator<undefined, Statement> {
    const { catalogVersion } = this.store;
    const statement = yield* bindStatement(tree, circumstances, this.limits);
    // The catalog may have changed during a pause. If it was one of these tables, the attempt is over anyway.
    if (catalogVersion !== this.store.catalogVersion) return statement;
    this.#followCatalog();
    if (!this.#entries.has(text)) this.#weight += weightOf(text);
    this.#entries.set(text, { statement, used: false });
    // The oldest goes first, unless it has been used again: a stream of one-off texts must not push out the regulars.
    for (const [oldest, entry] of this.#entries) {
      if (this.#weight <= this.limits.sqlPlans) break;
      this.#entries.delete(oldest);
      if (entry.used) this.#entries.set(oldest, { ...entry, used: false });
      else this.#weight -= weightOf(oldest);
    }
    return statement;
  }

  #followCatalog(): void {
    if (this.#catalogVersion === this.store.catalogVersion) return;
    this.#catalogVersion = this.store.catalogVersion;
    this.#entries.clear();
    this.#weight = 0;
  }
}

function weightOf(text: string): number {
  return Math.ceil(text.length / CHARACTERS_PER_PLAN);
}
