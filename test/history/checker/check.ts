// Decides whether a history is serializable, from nothing but what its transactions were told.
//
// It passes a history only by finding a serial order and replaying it, with every result and the final state the same.
// So nothing that guides the search has to be trusted: a wrong lead can raise a false alarm, but cannot hide an anomaly.
//
// There is one such lead. Blind writes and deletes leave no trace of what they replaced, so the versions of a row are
// taken to be in the order in which their writers were answered.
//
// A row that is read names its version. An absent key, or a row that a scan did not give, names none: it only rules out
// the versions that would have shown. Both come to one rule. For each unbroken run of versions that do not fit a result,
// the reader comes before the writer that began the run, or after the one that ended it. Where the run is the row's first
// or last, that is an edge of the graph in Adya, "Weak Consistency". Otherwise it is a choice, as in the polygraph of
// Papadimitriou, "The Serializability of Concurrent Database Updates".
import { type Anomaly, describeOperation, type History, isWrite, type Transaction } from "./history.js";
import { type Choice, type Cycles, type Edge, Precedence } from "./precedence.js";
import { replay } from "./replay.js";
import { type Chain, INITIAL, type Observation, Versions } from "./versions.js";

export interface Demands {
  /** Strictness: whatever was answered before another was sent comes before it. */
  readonly realTime?: boolean;
  /** A client sees no version older than one of its own that was acknowledged. */
  readonly ownCommits?: boolean;
}

/** An edge comes from two versions of a row, from a result, or from the clock. */
type Reason = Chain | Observation | "real time";

export function findAnomaly(history: History, demands: Demands = {}): Anomaly | undefined {
  const committed = history.transactions.filter((each) => each.committed).sort((a, b) => a.answeredAt - b.answeredAt);
  const versions = new Versions(history.initial, committed);
  const observations = versions.observations();
  for (const observation of observations) {
    const newestFit = observation.chain.versions.findLastIndex(({ row }) => observation.fits(row));
    if (newestFit < 0) return explainUnfit(history, committed[observation.reader], observation);
    const unseen = demands.ownCommits && findOwnCommitUnseen(committed, observation, newestFit);
    if (unseen) return unseen;
  }

  const edges: Edge<Reason>[] = [];
  const choices: Choice<Reason>[] = [];
  for (const chain of versions.chains) {
    for (let at = 2; at < chain.versions.length; at++) {
      edges.push({ from: chain.versions[at - 1].writer, to: chain.versions[at].writer, reason: chain });
    }
  }
  for (const observation of observations) constrain(observation, edges, choices);

  const graph = new Precedence<Reason>(committed.length);
  let cycles: Cycles<Reason> | undefined;
  for (const edge of edges) cycles ??= graph.require(edge);
  if (demands.realTime) cycles ??= requireRealTime(graph, committed);
  cycles ??= graph.choose(choices);
  if (cycles) return explainCycles(committed, cycles);
  const order = graph.order().map((at) => committed[at]);
  return replay(history, order);
}

function constrain(reason: Observation, edges: Edge<Reason>[], choices: Choice<Reason>[]) {
  const { reader, chain, fits } = reason;
  const { versions } = chain;
  for (let at = 0; at < versions.length; at++) {
    if (fits(versions[at].row)) continue;
    const began = versions[at].writer;
    while (at < versions.length && !fits(versions[at].row)) at++;
    if (began === reader) continue;
    const ended = versions[at]?.writer;
    const before = { from: reader, to: began, reason };
    const after = { from: ended, to: reader, reason };
    if (began === INITIAL) edges.push(after);
    else if (ended === undefined || ended === reader) edges.push(before);
    else choices.push(ended < reader ? [after, before] : [before, after]);
  }
}

function requireRealTime(graph: Precedence<Reason>, committed: readonly Transaction[]) {
  for (let to = 0; to < committed.length; to++) {
    for (let from = to - 1; from >= 0; from--) {
      if (committed[from].answeredAt >= committed[to].sentAt || graph.reaches(from, to)) continue;
      const cycles = graph.require({ from, to, reason: "real time" });
      if (cycles) return cycles;
    }
  }
  return undefined;
}

function findOwnCommitUnseen(committed: readonly Transaction[], observation: Observation, newestFit: number) {
  const { reader, step, chain } = observation;
  const { name, client, sentAt } = committed[reader];
  for (let at = newestFit + 1; at < chain.versions.length; at++) {
    const writer = committed[chain.versions[at].writer];
    if (client === undefined || writer.client !== client || writer.answeredAt >= sentAt) continue;
    const explanation = `${name}'s ${describeOperation(step.operation)} missed ${writer.name}'s write of ${nameOf(chain)}`;
    return { kind: "own commit unseen", explanation } as const;
  }
  return undefined;
}

function explainUnfit({ transactions }: History, reader: Transaction, { step, chain, seen }: Observation): Anomaly {
  const read = `${reader.name}'s ${describeOperation(step.operation)}`;
  const writers = transactions.filter(({ steps }) =>
    steps.some(({ operation, result }) => {
      if (!isWrite(operation) || !result || operation.table !== chain.table || operation.id !== chain.id) return false;
      return "tag" in operation && operation.tag === seen?.tag;
    }),
  );
  if (writers.length === 0) {
    return { kind: "wrong result", explanation: `${read} fits no committed version of ${nameOf(chain)}` };
  }
  const [{ name, committed }] = writers;
  const saw = `${read} saw ${name}'s write of ${nameOf(chain)}`;
  return committed
    ? { kind: "intermediate read", explanation: `${saw}, which ${name} then replaced` }
    : { kind: "aborted read", explanation: `${saw}, and ${name} did not commit` };
}

function explainCycles(committed: readonly Transaction[], cycles: Cycles<Reason>): Anomaly {
  const explain = ({ from, to, reason }: Edge<Reason>) => {
    const [first, second] = [committed[from].name, committed[to].name];
    const because = (why: string) => `${first} before ${second}: ${why}`;
    if (reason === "real time") return because(`${first} was answered before ${second} was sent`);
    if ("versions" in reason) return because(`${second} replaced ${first}'s version of ${nameOf(reason)}`);
    const read = `${committed[reason.reader].name}'s ${describeOperation(reason.step.operation)}`;
    const write = reason.reader === from ? `did not see ${second}'s` : `saw ${first}'s`;
    return because(`${read} ${write} write of ${nameOf(reason.chain)}`);
  };
  const reasons = cycles.flat().map(({ reason }) => reason);
  const isOfAbsence = (reason: Reason) => reason !== "real time" && "fits" in reason && reason.fits(undefined);
  return {
    kind: reasons.includes("real time") ? "real-time order" : reasons.some(isOfAbsence) ? "phantom" : "cycle",
    explanation: cycles.map((cycle) => cycle.map(explain).join("\n")).join("\nor else\n"),
  };
}

function nameOf({ table, id }: Chain) {
  return `${table}[${id}]`;
}
