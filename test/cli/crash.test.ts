// SIGKILL, under load. The load decides where the kill lands; a few staged requests see that every outcome occurs.
import { expect, test } from "vitest";
import type { Database, Outcome, Timing } from "../../client/index.js";
import { Gate } from "../support/gated-app.js";
import type app from "../support/ledger-app.js";
import { serve } from "../support/processes.js";
import { AMPLE_MS, connectTo, temporaryFolder, valueOf } from "../support/real-server.js";
import { TcpProxy } from "../support/tcp-proxy.js";

type Client = Database<typeof app>;

const ROUNDS = 3;
const WORKERS = 48;
const COMMITS_BEFORE_KILL = 300;
const OFTEN = { interval: 2 };
const KINDS = ["call", "call with id", "transaction", "transaction with id"] as const;
type Kind = (typeof KINDS)[number] | "hang";

/** Every write that was ever sent, and what its caller was told. */
class History {
  readonly writes: { serial: number; kind: Kind; outcome: Promise<Outcome> }[] = [];
  commits = 0;

  send(db: Client, kind: Kind, timing: Timing = {}, beforeCommit?: Gate): Promise<Outcome> {
    const serial = this.writes.length + 1;
    if (kind.endsWith("with id")) timing = { ...timing, id: `write ${serial}` };
    const outcome = kind.startsWith("transaction")
      ? db.transaction(timing, async (tx) => {
          await tx.insert("entries", { serial });
          await tx.insert("totals", { bucket: -serial, sum: serial });
          await beforeCommit?.pass();
          return serial;
        })
      : db.call(kind === "hang" ? "hang" : "record", serial, timing);
    this.writes.push({ serial, kind, outcome });
    return outcome.then((told) => {
      if (told.status === "committed") this.commits++;
      return told;
    });
  }
}

/** Sends a write of each kind whose commit, or else whose reply, the network keeps back. */
async function stageDoubts(history: History, db: Client, proxy: TcpProxy, lost: "toServer" | "toClient") {
  const flow = proxy.pipe[lost];
  const first = history.writes.length + 1;
  const gates = [new Gate(), new Gate()] as const;
  void history.send(db, "transaction", {}, gates[0]);
  void history.send(db, "transaction with id", {}, gates[1]);
  await Promise.all(gates.map((gate) => gate.reached));
  flow.hold();
  for (const gate of gates) gate.open();
  void history.send(db, "call");
  void history.send(db, "call with id");
  await flow.holdsSomething();
  return { gte: first, lt: first + KINDS.length };
}

test("after SIGKILL every commit is there, no miss or rejection is, and each unknown resolves to the truth", async () => {
  const data = temporaryFolder();
  const start = () => serve(data, "test/support/ledger-app.ts");
  let server = await start();
  const proxies = await Promise.all([0, 1, 2].map(() => TcpProxy.start(server.url)));
  const connecting = proxies.map(({ url }) => connectTo<typeof app>(url));
  const [db, deaf, mute] = (await Promise.all(connecting)) as [Client, Client, Client];
  const history = new History();

  for (let round = 0; round < ROUNDS; round++) {
    await expect.poll(() => db.connected && deaf.connected && mute.connected, OFTEN).toBe(true);
    // One that is delayed on its way is rejected instead.
    await expect.poll(async () => (await history.send(db, "hang", { withinMs: 20 })).status, OFTEN).toBe("missed");
    void history.send(db, "hang");
    await stageDoubts(history, mute, proxies[2]!, "toServer");
    const unanswered = await stageDoubts(history, deaf, proxies[1]!, "toClient");
    await expect.poll(() => valueOf(db.scan("entries", unanswered)), OFTEN).toHaveLength(KINDS.length);

    let killed = false;
    const workers = Array.from({ length: WORKERS }, async (_, worker) => {
      for (let sent = worker; !killed; sent++) {
        const withinMs = [AMPLE_MS, 0, AMPLE_MS, 2, AMPLE_MS][sent % 5];
        await history.send(db, KINDS[sent % KINDS.length]!, { withinMs, priority: worker % 8 });
      }
    });
    const enough = history.commits + COMMITS_BEFORE_KILL;
    await expect.poll(() => history.commits, OFTEN).toBeGreaterThan(enough);
    killed = true;
    for (const proxy of proxies) proxy.target = undefined;
    expect((await server.stop("SIGKILL")).code).toBe("SIGKILL");
    for (const proxy of proxies) proxy.goDown();

    server = await start();
    for (const proxy of proxies) proxy.target = server.url;
    await Promise.all(workers);
  }

  const applied: number[] = [];
  const seen = new Set<string>();
  const checks = history.writes.map(async ({ serial, kind, outcome }) => {
    const told = await outcome;
    const final = told.status === "unknown" ? await db.outcome(told.id, { withinMs: AMPLE_MS }) : told;
    seen.add(`${kind}: ${told.status === "unknown" ? `unknown, then ${final.status}` : told.status}`);
    expect(final.status).not.toBe("unknown");
    if (final.status !== "committed") return;
    expect(final.value).toBe(serial);
    applied.push(serial);
  });
  await Promise.all(checks);

  const stored = (await valueOf(db.scan("entries"))).map(({ serial }) => serial);
  expect(stored).toEqual(applied.sort((a, b) => a - b));
  const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);
  expect(sum((await valueOf(db.scan("totals"))).map((row) => row.sum))).toBe(sum(applied));

  const fates = ["committed", "rejected", "unknown, then committed", "unknown, then cancelled"];
  const wanted = KINDS.flatMap((kind) => fates.map((fate) => `${kind}: ${fate}`));
  expect([...seen]).toEqual(expect.arrayContaining([...wanted, "hang: missed", "hang: unknown, then cancelled"]));
  await Promise.all([db, deaf, mute].map((client) => client.close()));
});
