import { defineConfig } from "vitest/config";

export default defineConfig({
  // The timeouts only end a hang. No test passes or fails by how fast the machine is.
  test: {
    include: ["test/**/*.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
  },
});
