import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.js";

test("against the built declarations, wrong names and types do not compile, and right ones are inferred", () => {
  const consumer = join(ROOT, "test/client/typed-consumer.ts");
  // No `types`: a user must not need @types/node or @types/ws to import duedb.
  const options = { strict: true, module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022, types: [] };
  const program = ts.createProgram([consumer], options);
  const files = program.getSourceFiles().filter(({ fileName }) => !fileName.includes("/node_modules/"));
  expect(files.map(({ fileName }) => fileName)).toContain(join(ROOT, "dist/client/index.d.ts"));

  const host = { getCanonicalFileName: String, getCurrentDirectory: () => ROOT, getNewLine: () => "\n" };
  const problems = files.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  expect(ts.formatDiagnostics(problems, host)).toBe("");
});
