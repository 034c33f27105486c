import { expect, test } from "vitest";
import { StepFailures, StepPromise } from "../../proto/step-promise.js";

test("a failed step counts as unobserved until the body awaits it", async () => {
  const failures = new StepFailures();
  const error = new Error("duplicate");
  const promise = failures.fail(new StepPromise(), error);
  expect(failures.unobserved()?.error).toBe(error);
  await expect((async () => await promise)()).rejects.toBe(error);
  expect(failures.unobserved()).toBeUndefined();
});

test("tx says why it can no longer be used", async () => {
  await expect(new StepFailures().refuse(true)).rejects.toMatchObject({ code: "transaction_aborted" });
  await expect(new StepFailures().refuse(false)).rejects.toMatchObject({ code: "transaction_closed" });
});

test("a body that retries an aborted step for ever lets the event loop turn", async () => {
  const failures = new StepFailures();
  let tries = 0;
  void (async () => {
    for (; tries < 10_000; tries++) await failures.refuse(true).catch(() => undefined);
  })();
  await new Promise(setImmediate);
  expect(tries).toBe(100);
});
