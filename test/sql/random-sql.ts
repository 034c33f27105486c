// Seeded, well-typed statements over small tables with nulls. Each has one right answer and cannot fail, but for
// duplicate keys: divisors are never zero, a limit comes with a total order, and doubles add up exactly.
import type { Random } from "../../loadgen/random.js";

type Type = "int" | "big" | "real" | "text" | "bool" | "time";
type Scope = { name: string; type: Type }[];

const TYPES: Type[] = ["int", "int", "int", "big", "real", "text", "text", "bool", "time"];
const SQL_TYPES = { int: "int4", big: "int8", real: "float8", text: "text", bool: "bool", time: "timestamptz" };
const WORDS = ["", "a", "ab", "Ab", "abc", "b", "ba", "b%", "a_c", " a ", "日本", "😀", "\uff5e"];
const COLUMNS: Record<string, Type> = {
  id: "int",
  k: "int",
  n: "int",
  g: "big",
  x: "real",
  s: "text",
  f: "bool",
  t: "time",
};
/** With a key, with a key of two columns, and with none. */
const KEYS = { a: "id", b: "k, id", c: "" };
const INDEXES = ["a (n)", "a (s, x)", "b (t)", "b (f, g)", "c (k, n)", "c (x)"];
const TABLES = Object.keys(KEYS) as (keyof typeof KEYS)[];

/** A type's name in braces stands for an expression of that type. */
const FORMS: Record<Type, string[]> = {
  int: [
    ..."{int} + {int};{int} - {int};{int} * 3;- {int};{int} / nullif({int}, 0);{int} % nullif({int}, 0)".split(";"),
    ..."abs({int});length({text});position({text} in {text});({real})::int4;({bool})::int4;ascii({text})".split(";"),
    ..."extract(dow from {time})::int4;extract(hour from {time})::int4;({time})::date - date '2024-01-01'".split(";"),
  ],
  big: ["{big} + {int}", "{big} - {big}", "{big} / 7", "{big} % 1000", "abs({big})", "({int})::int8"],
  real: [
    ..."{real} + {real};{real} - {int};{real} * 1.5;{real} / 4;abs({real});({int})::float8".split(";"),
    ..."floor({real});ceil({real});round({real});trunc({real});sign({real});date_part('day', {time})".split(";"),
  ],
  text: [
    ..."{text} || {text};{text} || {int};upper({text});lower({text});trim({text});reverse({text})".split(";"),
    ..."substring({text} from {int} % 4 for 2);left({text}, {int} % 3);right({text}, {int} % 3)".split(";"),
    ..."replace({text}, 'a', {text});concat({text}, {int}, {bool});lpad({text}, 4, '*');({big})::text".split(";"),
    ..."({time})::text;({real} + 0)::text;split_part({text}, 'b', 1)".split(";"),
  ],
  bool: [
    ..."{bool} and {bool};{bool} or {bool};{bool} and {bool};not {bool};{bool} is not true;{int} < {real}".split(";"),
    ..."{text} like 'a%';{text} not like '_b%';{text} ilike '%A%';{text} like 'b\\%';{text} like {text}".split(";"),
  ],
  time: ["{time} + interval '90 minutes'", "{time} - interval '1 day' * ({int} % 9)", "date_trunc('week', {time})"],
};
const AGGREGATES: Record<Type, string[]> = {
  int: ["count(*)", "count({text})", "count(distinct {int})", "sum({int})", "sum(distinct {int})", "min({int})"],
  big: ["sum({big})", "max({big})"],
  real: ["sum({real})", "min({real})", "max({real})", "avg({real})"],
  text: ["min({text})", "max({text})"],
  bool: ["bool_and({bool})", "bool_or({bool})"],
  time: ["min({time})", "max({time})"],
};
/** Their last digits may differ, so they are only ever selected. */
const INEXACT = ["avg({int})", "stddev({int})", "stddev({real})", "var_pop({real})"];

export class RandomSql {
  params: unknown[] = [];
  #aliases = 0;

  constructor(private readonly random: Random) {}

  /** Makes the tables anew. */
  *setUp() {
    for (const table of TABLES) {
      const columns = Object.entries(COLUMNS).map(([name, type]) => `${name} ${SQL_TYPES[type]}`);
      yield `drop table if exists ${table}`;
      yield `create table ${table} (${columns.join(", ")}${KEYS[table] && `, primary key (${KEYS[table]})`})`;
      const count = this.random.pick([0, 3, 20, 30, 30, 40]);
      const rows = Array.from({ length: count }, (_, id) => this.#row(id));
      if (count > 0) yield `insert into ${table} values ${rows.join(", ")}`;
    }
    for (const index of INDEXES) if (this.random.chance(0.7)) yield `create index on ${index}`;
  }

  query() {
    this.params = [];
    const { random } = this;
    const types = this.#several(3, () => random.pick(TYPES));
    let sql = this.#select(types, 2, true);
    if (random.chance(0.2)) {
      this.params = [];
      const operator = () => `${random.pick(["union", "intersect", "except"])}${random.pick(["", " all"])}`;
      sql = this.#select(types, 1) + this.#several(2, () => ` ${operator()} ${this.#select(types, 1)}`).join("");
    }
    const ordered = !sql.includes(" as inexact") && random.chance(0.5);
    return { sql: ordered ? sql + this.#order(types.length) : sql, ordered, params: this.params };
  }

  write() {
    this.params = [];
    const { random } = this;
    const table = random.pick(TABLES);
    const scope = this.#scopeOf(table);
    const assignments = (from: Scope) => {
      const names = new Set(this.#several(2, () => random.pick(["n", "x", "s", "f", "t"])));
      return [...names].map((name) => `${name} = ${this.#bounded(COLUMNS[name], from)}`).join(", ");
    };
    const conflict = () => {
      if (!KEYS[table]) return "";
      if (random.chance(0.5)) return random.pick(["", " on conflict do nothing"]);
      const both = [...scope, ...this.#scopeOf("excluded")];
      return ` on conflict (${KEYS[table]}) do update set ${assignments(both)} where ${this.#of("bool", both, 1)}`;
    };
    const sql = random.pick([
      () =>
        `insert into ${table} values ${this.#several(3, () => this.#row(random.below(45))).join(", ")}${conflict()}`,
      () => `update ${table} set ${assignments(scope)}${this.#where(scope, 1)}`,
      () => `delete from ${table} where ${table}.id % 3 = 0 and ${this.#condition(scope, 1)}`,
    ])();
    return { sql: sql + random.pick(["", " returning *"]), params: this.params, table };
  }

  /** Repeated updates must not overflow. */
  #bounded(type: Type, scope: Scope) {
    const value = this.#of(type, scope, 1);
    return type === "int" ? `${value} % 50` : type === "text" ? `left(${value}, 5)` : value;
  }

  #row(id: number) {
    const rest = Object.values(COLUMNS).slice(2);
    const cells = rest.map((type) => (this.random.chance(0.2) ? "null" : this.#literal(type)));
    return `(${id}, ${this.random.below(4)}, ${cells.join(", ")})`;
  }

  #select(types: Type[], depth: number, outermost = false): string {
    const { random } = this;
    const { from, scope } = this.#from(depth);
    const where = this.#where(scope, depth);
    const list = (items: string[]) => items.map((item, at) => `${item} as c${at}`).join(", ");
    if (random.chance(0.65)) {
      const items = types.map((type) => this.#of(type, scope, random.below(3)));
      return `select ${random.chance(0.2) ? "distinct " : ""}${list(items)} from ${from}${where}`;
    }
    const keys = random.chance(0.3) ? [] : this.#several(2, () => random.pick(scope));
    const aggregate = (forms: string[]) => {
      const call = this.#fill(random.pick(forms), scope, random.below(2));
      return random.chance(0.15) ? `${call} filter (where ${this.#of("bool", scope, 1)})` : call;
    };
    const items = types.map((type) => {
      const key = keys.find((each) => each.type === type);
      const forms = outermost ? AGGREGATES[type] : AGGREGATES[type].filter((form) => !form.startsWith("avg"));
      return key && random.chance(0.7) ? key.name : `(${aggregate(forms)})::${SQL_TYPES[type]}`;
    });
    const inexact = outermost && random.chance(0.3) ? `, ${aggregate(INEXACT)} as inexact` : "";
    const groups = keys.length > 0 ? ` group by ${keys.map(({ name }) => name).join(", ")}` : "";
    const having = random.chance(0.25) ? ` having ${aggregate(AGGREGATES.int)} > ${random.below(3)}` : "";
    return `select ${list(items)}${inexact} from ${from}${where}${groups}${having}`;
  }

  #order(width: number) {
    const { random } = this;
    const first = random.below(width);
    const keys = Array.from({ length: width }, (_, at) => {
      return `${((first + at) % width) + 1}${random.pick(["", "", " desc", " nulls first", " desc nulls last"])}`;
    });
    const limit = random.chance(0.5) ? ` limit ${random.below(8)}` : "";
    return ` order by ${keys.join(", ")}${limit}${random.chance(0.2) ? ` offset ${random.below(4)}` : ""}`;
  }

  #from(depth: number) {
    const { random } = this;
    let { from, scope } = this.#relation(depth);
    for (let joins = depth > 0 ? random.pick([0, 0, 0, 1, 1, 2]) : 0; joins > 0; joins--) {
      const right = this.#relation(depth);
      const key = random.pick(right.scope.slice(0, random.pick([2, 8])));
      const equal = `${key.name} = ${this.#column(key.type, scope) ?? this.#literal(key.type)}`;
      scope = [...scope, ...right.scope];
      const other = () => this.#condition(scope, 0);
      const on = random.pick([() => equal, () => equal, () => `${equal} and ${other()}`, other])();
      from += ` ${random.pick(["join", "join", "left join", "left join", "right join"])} ${right.from} on ${on}`;
    }
    return { from, scope };
  }

  #relation(depth: number): { from: string; scope: Scope } {
    const alias = `r${this.#aliases++}`;
    if (depth === 0 || this.random.chance(0.85)) {
      return { from: `${this.random.pick(TABLES)} ${alias}`, scope: this.#scopeOf(alias) };
    }
    const types: Type[] = ["int", this.random.pick(TYPES)];
    const sql = this.#select(types, depth - 1) + (this.random.chance(0.3) ? this.#order(2) : "");
    return { from: `(${sql}) ${alias}`, scope: types.map((type, at) => ({ name: `${alias}.c${at}`, type })) };
  }

  #scopeOf(alias: string): Scope {
    return Object.entries(COLUMNS).map(([name, type]) => ({ name: `${alias}.${name}`, type }));
  }

  #where(scope: Scope, depth: number) {
    return this.random.chance(0.3)
      ? ""
      : ` where ${this.#several(2, () => this.#condition(scope, depth)).join(" and ")}`;
  }

  /** Mostly of the shapes that indexes and the page scans serve. */
  #condition(scope: Scope, depth: number): string {
    const { random } = this;
    const { name, type } = random.pick(scope);
    const value = () => this.#constant(type);
    const not = random.pick(["", "", "not "]);
    const shapes = [
      () => `${name} ${this.#comparison()} ${value()}`,
      () => `${value()} ${this.#comparison()} ${name}`,
      () => `${name} ${not}in (${this.#several(4, value).join(", ")})`,
      () => `${name} ${not}between ${value()} and ${value()}`,
      () => this.#of("bool", scope, 2),
      () => this.#of("bool", scope, 1),
    ];
    const subqueries = [
      () => `${name} ${not}in (${this.#select([type], depth - 1)})`,
      () => `${not}exists (${this.#select([type], depth - 1)})`,
      () => `${name} ${this.#comparison()} (select * from (${this.#select([type], depth - 1)}) s order by 1 limit 1)`,
    ];
    return random.pick(depth > 0 && random.chance(0.15) ? subqueries : shapes)();
  }

  #of(type: Type, scope: Scope, depth: number): string {
    const { random } = this;
    if (depth === 0) return (random.chance(0.8) && this.#column(type, scope)) || this.#constant(type);
    const [same, any] = [`{${type}}`, `{${random.pick(TYPES)}}`];
    const general = [
      `coalesce(${same}, ${same})`,
      `nullif(${same}, ${same})`,
      `${random.pick(["greatest", "least"])}(${same}, ${same})`,
      `case when {bool} then ${same} when {bool} then ${same} end`,
      `case ${any} when ${any} then ${same} else ${same} end`,
    ];
    const tests = [
      `${any} ${this.#comparison()} ${any}`,
      `${any} is ${random.pick(["", "not "])}null`,
      `${any} is distinct from ${any}`,
      `${any} not in (${any}, ${any})`,
      `${any} between ${any} and ${any}`,
    ];
    const forms = random.chance(0.25) ? general : type === "bool" && random.chance(0.5) ? tests : FORMS[type];
    return `(${this.#fill(random.pick(forms), scope, depth - 1)})`;
  }

  #fill(form: string, scope: Scope, depth: number) {
    return form.replace(/\{(\w+)\}/g, (_, type: Type) => this.#of(type, scope, this.random.below(depth + 1)));
  }

  #column(type: Type, scope: Scope): string | undefined {
    return this.random.pick(scope.filter((each) => each.type === type))?.name;
  }

  #constant(type: Type) {
    const { random } = this;
    if (random.chance(0.06)) return `null::${SQL_TYPES[type]}`;
    if ((type !== "int" && type !== "text") || random.chance(0.8)) return this.#literal(type);
    return `$${this.params.push(type === "int" ? random.below(12) : random.pick(WORDS))}::${SQL_TYPES[type]}`;
  }

  #literal(type: Type) {
    const { random } = this;
    return {
      int: () => `(${random.below(16) - 3})`,
      big: () => `(${BigInt(random.below(5) - 2) * 2n ** 40n + BigInt(random.below(3))})::int8`,
      real: () => `(${(random.below(24) - 8) / 4})::float8`,
      text: () => `'${random.pick(WORDS)}'::text`,
      bool: () => random.pick(["true", "false"]),
      time: () =>
        `timestamptz '2024-0${1 + random.below(3)}-2${random.below(10)} ${random.pick(["00:00", "13:30:05.25"])}+00'`,
    }[type]();
  }

  #comparison() {
    return this.random.pick(["=", "<>", "<", "<=", ">", ">="]);
  }

  #several<Item>(most: number, make: () => Item) {
    return Array.from({ length: 1 + this.random.below(most) }, make);
  }
}
