// The headline figures of the last second.
import { quantileMs } from "../../proto/distribution.js";
import { byId, element, span } from "./dom.js";
import { count, duration, NONE, percent } from "./format.js";
import { missShare, type Period } from "./period.js";

type Figure = [value: string, note: string, tone?: string];

const TILES: Record<string, (period: Period) => Figure> = {
  Offered: ({ total, seconds }) => [count(total.offered / seconds), "requests a second"],
  "On time": ({ total, seconds }) => [count(total.outcomes.onTime / seconds), "commits a second"],
  "Not on time": ({ total }) => {
    const share = missShare(total);
    return [percent(share), share === null ? "no requests" : "of all that ended", toneOf(share)];
  },
  "Latency, p99": ({ total: { latency } }) => {
    const median = latency.length === 0 ? "no commits" : `median ${duration(quantileMs(latency, 0.5))}`;
    return [duration(quantileMs(latency, 0.99)), median];
  },
  Queue: ({ stats: { transactions } }) => [count(transactions.queued), `${count(transactions.open)} under way in all`],
  Busy: ({ busyShare }) => [percent(Math.round(busyShare * 100) / 100), "of the engine's thread"],
};

export function toneOf(missed: number | null): string {
  return missed === null || missed < 0.01 ? "" : missed < 0.1 ? "warn" : "bad";
}

/** There is no period before the second reading. */
export function showTiles(period: Period | undefined): void {
  const tiles = Object.entries(TILES).map(([title, read]) => {
    const [value, note, tone = ""] = period ? read(period) : [NONE, "measuring"];
    return element("div", "card tile", element("h2", "", title), element("strong", tone, value), span("muted", note));
  });
  byId("tiles").replaceChildren(...tiles);
}
