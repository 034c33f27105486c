// The scenarios about speed and size.
import type { Bench, Turn } from "./bench.js";
import { check, type Figure, figure, type Findings, median, type Rounds } from "./figures.js";
import { flatOut, type Transaction, transfers } from "./loads.js";
import { residentBytes } from "./processes.js";
import type { System } from "./system.js";

const CONNECTIONS = 1_000;
const GROWTH = 10;
const LARGE = "duedb, ten times the accounts";

export const onTimePerS = ({ main }: Turn): number => main.onTimePerS;

export function peakRounds(bench: Bench, name: Transaction): Promise<Rounds<Turn>> {
  return bench.once(`peak of ${name}`, async () => {
    const measure = (system: System): Promise<Turn | undefined> => bench.turn(system, flatOut(bench, system, name));
    return bench.alternate(`peak of ${name}`, await bench.all(), measure);
  });
}

/** They show whether a rate is the server's limit or its client library's. */
export function costs(rounds: Rounds<Turn>): Figure[] {
  return [
    figure("server's CPU for each request, µs", rounds, (turn) => turn.serverCpuUs),
    figure("driver's CPU for each request, µs", rounds, (turn) => turn.driverCpuUs),
  ];
}

export async function peak(bench: Bench): Promise<Findings> {
  const rounds = await peakRounds(bench, "transfer");
  const rate = figure("transfers a second", rounds, onTimePerS);
  return {
    figures: [rate, ...costs(rounds)],
    checks: [check("peak, over Redis's", median(rate, "duedb") / median(rate, "Redis"), { atLeast: 2 })],
  };
}

export async function latency(bench: Bench): Promise<Findings> {
  const rounds = await bench.alternate("latency", await bench.all(), (system) => {
    return bench.turn(system, { main: transfers(system, "transfer"), rate: 1_000, deadlineMs: 1_000 });
  });
  const p50 = figure("median, ms", rounds, ({ main }) => main.latencyMs?.p50 ?? NaN);
  return {
    figures: [
      p50,
      figure("99th percentile, ms", rounds, ({ main }) => main.latencyMs?.p99 ?? NaN),
      figure("generator's median lag, ms", rounds, (turn) => turn.lagMedianMs),
    ],
    checks: [check("median, over Redis's", median(p50, "duedb") / median(p50, "Redis"), { atMost: 1.5 })],
  };
}

export async function connections(bench: Bench): Promise<Findings> {
  const systems = [await bench.duedb(), ...(await bench.redis()).slice(0, 1)];
  const rounds = await bench.alternate("connections", systems, async (system) => {
    // As many in flight on both sides, or the larger batches would pass for the connections' doing.
    const load = { ...flatOut(bench, system, "transfer"), inFlight: Math.max(CONNECTIONS, bench.options.inFlight) };
    const few = await bench.turn(system, load);
    const many = await bench.turn(system, { ...load, clients: CONNECTIONS });
    return few && many && { few: onTimePerS(few), many: onTimePerS(many) };
  });
  const share = figure("share of the peak", rounds, ({ few, many }) => many / few);
  return {
    figures: [
      figure("transfers a second, at the peak", rounds, ({ few }) => few),
      figure("transfers a second, on 1,000 connections", rounds, ({ many }) => many),
      share,
    ],
    checks: [check("share of the peak", median(share, "duedb"), { atLeast: 0.5 })],
  };
}

export async function scale(bench: Bench): Promise<Findings> {
  const systems = [await bench.duedb(), await bench.duedb(GROWTH * bench.options.accounts, LARGE)];
  const rounds = await bench.alternate("scale", systems, async (system) => {
    let stallMs = NaN;
    const turn = await bench.turn(system, flatOut(bench, system, "transfer"), async (measure) => {
      stallMs = await system.stallMs(measure);
    });
    return turn && { ...turn, stallMs };
  });
  const rate = figure("transfers a second", rounds, onTimePerS);
  const stall = figure("99.9th percentile of loop stalls, ms", rounds, ({ stallMs }) => stallMs);
  return {
    figures: [rate, stall],
    checks: [
      check("share of the throughput", median(rate, LARGE) / median(rate, "duedb"), { atLeast: 0.7 }),
      check("stalls, over the smaller bank's", median(stall, LARGE) / median(stall, "duedb"), { atMost: 1.5 }),
    ],
  };
}

/** The whole process, just after a run at its peak. */
export async function memory(bench: Bench): Promise<Findings> {
  const accounts = GROWTH * bench.options.accounts;
  const systems = [await bench.duedb(accounts), ...(await bench.redis(accounts)).slice(0, 1)];
  const rounds = await bench.alternate("memory", systems, async (system) => {
    await bench.turn(system, flatOut(bench, system, "transfer"));
    return residentBytes(system.pid) / accounts;
  });
  const bytes = figure("resident bytes for each row", rounds, (each) => each);
  return {
    figures: [bytes],
    checks: [check("memory, over Redis's", median(bytes, "duedb") / median(bytes, "Redis"), { atMost: 1 })],
  };
}
