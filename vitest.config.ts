import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { defineConfig } from "vitest/config";

/** `npm test` runs the build, which Node loads by itself and runs much faster. Plain `npx vitest` runs the sources. */
const fromBuild = {
  name: "from-build",
  enforce: "pre" as const,
  resolveId(source: string, importer = "") {
    const path = relative(import.meta.dirname, resolve(dirname(importer), source));
    const built = join(import.meta.dirname, "dist", path);
    return source.startsWith(".") && existsSync(built) ? built : null;
  },
};

export default defineConfig(({ mode }) => ({
  plugins: mode === "built" ? [fromBuild] : [],
  // The timeouts only end a hang. No test passes or fails by how fast the machine is.
  test: {
    include: ["test/**/*.test.ts"],
    // Many tests wait for processes and timers, and most of a file's time would go on loading the server anew.
    maxWorkers: Math.max(3, availableParallelism()),
    isolate: false,
    server: { deps: { external: [/\/dist\//] } },
    // Starting PostgreSQL is slow, so it is left to `npm run test:sql`.
    exclude: mode === "full" ? [] : ["test/sql/postgres.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
  },
}));
