import { expect, test } from "vitest";
import { NodeProcess, serve } from "../support/processes.js";
import { connectTo, temporaryFolder, valueOf } from "../support/real-server.js";

test("the example client runs against the example app", async () => {
  const { url } = await serve(temporaryFolder(), "docs/example/app.ts");
  const runExample = () => new NodeProcess(["node_modules/jiti/lib/jiti-cli.mjs", "docs/example/client.ts", url]).exit;
  // Its deadlines are real ones, which a stalled machine may rightly miss. Each run starts from the same balance.
  await expect.poll(runExample).toEqual({
    code: 0,
    stdout: "paid, and 1500 cents are left\nwith a microsecond to do it in: rejected, and no money moved\n",
    stderr: "",
  });
  const db = await connectTo(url);
  const paidBySalary = { id: 2, cents: expect.toSatisfy((cents) => cents > 0 && cents % 100 === 0) };
  await expect.poll(() => valueOf(db.scan("accounts"))).toEqual([{ id: 1, cents: 1_500 }, paidBySalary]);
});
