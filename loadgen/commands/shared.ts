// What the subcommands have in common.
import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { messageOf } from "../../proto/errors.js";
import { UsageError } from "../../server/cli/command-line.js";
import { PROTOCOL_NAMES, VARIANT_NAMES, type VariantName } from "../../server/concurrency/protocols.js";

export function protocolsOption(usual: readonly VariantName[], usualText: string): Option {
  const known = [...new Set([...PROTOCOL_NAMES, ...VARIANT_NAMES])];
  const parseName = (name: string): VariantName => {
    const variant = known.find((each) => each === name.trim());
    if (variant) return variant;
    throw new InvalidArgumentError(`There is no protocol "${name}". Give "all", or some of: ${known.join(", ")}.`);
  };
  return new Option("--protocols <names>", 'as in integrated,intervals:wait-50, or "all" with every conflict policy')
    .argParser((text) => (text === "all" ? VARIANT_NAMES : listOf(parseName)(text)))
    .default(usual, usualText);
}

/** Values between commas, once each. */
export function listOf<Value>(parse: (text: string) => Value): (text: string) => Value[] {
  return (text) => [...new Set(text.split(",").map(parse))];
}

export function print<Result>(result: Result, json: boolean | undefined, format: (result: Result) => string): void {
  console.log(json ? JSON.stringify(result, null, 2) : format(result));
}

export function savePlot(path: string, svg: string): Promise<void> {
  return save(path, svg, "the plot");
}

export async function save(path: string, text: string, what = "the results"): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text);
  } catch (error) {
    throw new UsageError(`${what} cannot be written to ${path}: ${messageOf(error)}`);
  }
}

export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => controller.abort());
  return controller.signal;
}
