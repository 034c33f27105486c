// The program of a generator process. It does what its parent orders, and does not outlive it.
import { messageOf } from "../../proto/errors.js";
import { encodeMeasurement } from "../driver/measurement.js";
import type { Order, Report } from "./child-generator.js";
import { type Generator, LocalGenerator } from "./generator.js";

const COUNTS_EVERY_MS = 50;

const endings = { stop: new AbortController(), abandon: new AbortController() };
let generator: Generator;

function report(message: Report): void {
  process.send!(message, () => undefined);
}

async function obey(order: Order): Promise<void> {
  if ("end" in order) {
    endings[order.end].abort();
  } else if ("open" in order) {
    generator = await LocalGenerator.open(order.open, { stop: endings.stop.signal, abandon: endings.abandon.signal });
    report({ done: "" });
  } else {
    const timer = setInterval(() => report({ counts: generator.counts }), COUNTS_EVERY_MS);
    report({ done: encodeMeasurement(await generator.drive(order.drive).finally(() => clearInterval(timer))) });
  }
}

process.on(
  "message",
  (order: Order) => void obey(order).catch((error: unknown) => report({ error: messageOf(error) })),
);
process.on("disconnect", () => process.exit());
