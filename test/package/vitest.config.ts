import { defineConfig } from "vitest/config";

export default defineConfig({
  // The timeouts only end a hang. An install from git builds the whole package.
  test: {
    include: ["test/package/*.check.ts"],
    testTimeout: 120_000,
    hookTimeout: 600_000,
    expect: { poll: { timeout: 30_000 } },
  },
});
