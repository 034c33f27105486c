import { expect, test } from "vitest";
import { PROTOCOL_NAMES, PROTOCOLS } from "../../server/concurrency/protocols.js";
import type { State } from "./checker/history.js";
import { type Plan, plan } from "./workload/plan.js";
import { Run } from "./workload/run.js";
import { readAll } from "./workload/tables.js";
import { judge } from "./workload/trial.js";

function shortPlan(seed: number, initial?: State): Plan {
  const whole = plan(seed);
  const server = { ...whole.server, durability: "sync" } as const;
  return {
    ...whole,
    server,
    initial: initial ?? whole.initial,
    requests: whole.requests.slice(0, 30),
    powerCutAt: undefined,
  };
}

test.each(PROTOCOL_NAMES)(
  "a folder written under %s opens, and takes more work, under every protocol",
  async (name) => {
    const first = await Run.open(shortPlan(1), PROTOCOLS[name]);
    const { history, fault } = await judge(first);
    expect(fault).toBeUndefined();
    expect(history.final).not.toEqual(history.initial);

    for (const other of PROTOCOL_NAMES) {
      const second = await Run.open(shortPlan(2, history.final), PROTOCOLS[other], first.server.disk.afterPowerCut());
      expect(await second.server.commit(readAll), other).toEqual(history.final);
      expect((await judge(second)).fault, other).toBeUndefined();
    }
  },
);
