import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./processes.js";

export const read = (path: string) => readFileSync(join(ROOT, path), "utf8");

export function blocksOf(path: string, language: string): string[] {
  return Array.from(read(path).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms")), ([, text]) => text);
}

/** The tutorial's files, each named by its first line, and its commands, each with what it says they print. */
export function tutorial() {
  const page = "docs/tutorial.md";
  const files = Object.fromEntries(blocksOf(page, "ts").map((text) => [/^\/\/ (\S+)/.exec(text)![1], text]));
  const commands = blocksOf(page, "console").map((text) => {
    const [, command, output] = /^\$ (.*?)\n(.*)/s.exec(text)!;
    return { command, output };
  });
  return { files, commands };
}
