import { defineConfig } from "vitest/config";

export default defineConfig({
  // The timeouts only end a hang, and a browser beside a loaded server can be very slow.
  test: {
    include: ["test/browser/*.browser.ts"],
    fileParallelism: false,
    testTimeout: 600_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 120_000 } },
  },
});
