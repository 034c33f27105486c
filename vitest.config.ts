import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig(({ mode }) => ({
  // The timeouts only end a hang. No test passes or fails by how fast the machine is.
  test: {
    include: ["test/**/*.test.ts"],
    // Many tests wait for processes and timers, and most of a file's time would go on loading the server anew.
    maxWorkers: Math.max(3, availableParallelism()),
    isolate: false,
    // Starting PostgreSQL is slow, so it is left to `npm run test:sql`.
    exclude: mode === "full" ? [] : ["test/sql/postgres.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
  },
}));
