// Valid statements with their words swapped, dropped and mixed. `npm run test:sql` runs more of them.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Random } from "../../loadgen/random.js";
import { VirtualSql } from "./virtual-sql.js";

const SEEDS = process.env.MODE === "full" ? 40 : 2;
const STATEMENTS_PER_SEED = 1_000;
const CLEAN =
  /^(syntax_error|invalid_(sql|value|schema|argument)|unsupported_sql|unknown_\w+|duplicate_key|limit_exceeded)$/;
const WORD = /'[^']*'|"[^"]*"|[\w.$]+|::|[-+*/<>=|%^~!]+|\S/gu;
const ODD_WORDS =
  String.raw`null $1 $0 $99 * () '' "" \ ; -- /* 0 -1 1e308 1e-320 9223372036854775807 -9223372036854775808
  9007199254740991 0x1F 1_0 'NaN' '-Infinity' '275760-09-13' E'\xff' U&'\D800' b'1' $$x$$ 😀 _age_ms _stale _rowid __proto__
  duedb_tables default now() count(*) interval'1d' people.* (select) (values(1)) (select*from teams) explain`.split(
    /\s+/,
  );
const PARAMETERS = [
  null,
  0,
  -1.5,
  NaN,
  2 ** 53,
  2n ** 62n,
  "",
  "x",
  true,
  new Date(0),
  Uint8Array.of(1),
  [],
  [1, null],
  {},
];

const written = readFileSync(new URL("features.sql", import.meta.url), "utf8").split("\n");
const statements = written.filter((line) => /^[a-z!]/.test(line)).map((line) => line.replace(/^!/, ""));
const setUp = statements.filter((sql) => /^(create|insert)/.test(sql)).slice(0, 7);
const phrases = statements.map((sql) => [...sql.match(WORD)!]);
const words = phrases.flat();

function mutant(random: Random) {
  const phrase = [...random.pick(phrases)];
  // Most changes of a keyword are syntax errors, which test only the parser. A change of a value gets further.
  const values = [...phrase.keys()].filter((at) =>
    /^([\d']|(id|age|name|score|seen|team|big|n|facts)$)/.test(phrase[at]),
  );
  for (let changes = 1 + random.below(2); changes > 0; changes--) {
    const at = values.length > 0 && random.chance(0.6) ? random.pick(values) : random.below(phrase.length);
    const other = random.pick(phrases);
    const from = random.below(other.length);
    random.pick([
      () => (phrase[at] = random.pick(ODD_WORDS)),
      () => (phrase[at] = random.pick(ODD_WORDS)),
      () => (phrase[at] = random.pick(words)),
      () => (phrase[at] = `(${other.join(" ")})`),
      () => (phrase[at] = ""),
      () => phrase.splice(at, random.below(3), ...other.slice(from, from + 1 + random.below(6))),
    ])();
  }
  return phrase.join(" ").slice(0, 1_000).toWellFormed();
}

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
  "mangled SQL gives only clean errors, seed %i",
  async (seed) => {
    const random = new Random(seed);
    const bugs: unknown[] = [];
    const quiet = () => undefined;
    const error = ({ err }: { err?: Error }) => void bugs.push(err?.stack);
    const logger = { debug: quiet, info: quiet, warn: quiet, error, fatal: error };
    const db = await VirtualSql.start(setUp, { logger, durability: "memory" });
    // A statement that would run for ever misses its deadline.
    db.server.clock.tickUs = 10;
    const outcomes = new Set<string>();
    for (let done = 0; done < STATEMENTS_PER_SEED; done++) {
      const sql = mutant(random);
      const params = sql.includes("$1") ? [random.pick(PARAMETERS)] : [];
      const ticket = await db.ask(sql, params, { withinMs: 20, imprecise: random.chance(0.3) });
      expect.soft(bugs.splice(0), sql).toEqual([]);
      if (ticket.error) expect.soft(ticket.error.code, sql).toMatch(CLEAN);
      outcomes.add(ticket.error?.code ?? ticket.status);
    }
    const reached = ["committed", "syntax_error", "invalid_sql", "invalid_value", "unsupported_sql", "unknown_column"];
    expect([...outcomes]).toEqual(expect.arrayContaining(reached));
  },
);
