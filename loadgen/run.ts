// One run: a server, the data, the load, the audit.
import { connect, type Database, DueError } from "../client/index.js";
import { UsageError } from "../server/cli/command-line.js";
import { type Modes, startChildServer } from "./child-server.js";
import { Driver, type Pace } from "./driver/driver.js";
import { type Measurement, sumTotals } from "./driver/measurement.js";
import { type Progress } from "./report/progress.js";
import { type Result, summarize } from "./report/result.js";
import { committed, PATIENT, type RequestClass, type Totals, type Workload } from "./workloads/workload.js";

/** Weights by class, in place of the workload's own. */
export type Mix = Readonly<Record<string, number>>;

export interface RunOptions extends Pace, Modes {
  /** Without one, a server is started with the modes. */
  readonly url?: string;
  readonly connections: number;
  readonly mix?: Mix;
  /** The same load is first offered for this long and not counted, so that the compiler has done its work. */
  readonly warmUpS: number;
}

/** The signal ends the load early. What was offered until then is still audited and reported. */
export async function run(
  workload: Workload,
  options: RunOptions,
  progress: Progress,
  signal: AbortSignal,
): Promise<Result> {
  const classes = withMix(workload, options.mix);
  const server = options.url === undefined ? await startChildServer(workload.app, options) : undefined;
  const connections: Database[] = [];
  try {
    while (connections.length < options.connections) connections.push(await connect(options.url ?? server?.url));
    const db = connections[0]!;
    let totals: Totals = {};
    const drive = async (phase: string, pace: Pace): Promise<Measurement> => {
      const driver = new Driver(connections, classes, pace);
      const measurement = await progress.watch(
        phase,
        () => driver.counts,
        pace.durationS,
        () => driver.run(signal),
      );
      if (!(await driver.resolveUnknown((id) => db.outcome(id))))
        throw new UsageError("the server was lost, with requests still in doubt");
      totals = sumTotals([totals, measurement.totals]);
      return measurement;
    };

    await longestStallMs(db, workload);
    await workload.load(db, (doneShare) => {
      if (signal.aborted) throw new UsageError("stopped while loading the data");
      progress.show(`loading ${workload.name}: ${Math.floor(doneShare * 100)}%`);
    });
    const loading = await longestStallMs(db, workload);
    if (options.warmUpS > 0) await drive("warming up", { ...options, durationS: options.warmUpS, seed: ~options.seed });
    await longestStallMs(db, workload);
    const measurement = await drive("running", options);
    const running = await longestStallMs(db, workload);
    progress.show("auditing");
    const audit = await workload.audit(db, totals);
    return summarize(measurement, options, {
      workload: workload.name,
      server: db.server,
      audit,
      longestStallMs: { loading, running },
    });
  } finally {
    progress.clear();
    await Promise.all(connections.map((db) => db.close()));
    await server?.stop();
  }
}

function withMix({ name, classes }: Workload, mix: Mix | undefined): readonly RequestClass[] {
  if (!mix) return classes;
  const names = classes.map((each) => each.name);
  const stranger = Object.keys(mix).find((given) => !names.includes(given));
  if (stranger !== undefined) throw new UsageError(`${name} has no class ${stranger}; it has ${names.join(", ")}`);
  return classes.map((each) => ({ ...each, weight: mix[each.name] ?? 0 }));
}

async function longestStallMs(db: Database, { name, app }: Workload): Promise<number> {
  try {
    return (await committed(db.call("longestStallMs", undefined, PATIENT))) as number;
  } catch (error) {
    if (!(error instanceof DueError && error.code === "unknown_procedure")) throw error;
    throw new UsageError(`that server does not have the ${name} app; start one with: duedb serve ${app}`);
  }
}
