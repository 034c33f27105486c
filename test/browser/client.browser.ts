// The `duedb` export, bundled as a user's page would have it.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import type * as Client from "../../client/index.js";
import { ROOT, serve } from "../support/processes.js";
import { AMPLE_MS, temporaryFolder, valueOf } from "../support/real-server.js";
import { APP, offerLoad, openPage, startAuctions } from "./stage.js";

declare const duedb: typeof Client;
declare const window: { db: Client.Database };

/** For a browser, esbuild refuses any of Node's modules. Nothing is aliased, injected or left external. */
const { outputFiles } = await build({
  stdin: { contents: 'export * from "duedb"', resolveDir: ROOT },
  tsconfigRaw: {},
  platform: "browser",
  bundle: true,
  minify: true,
  globalName: "duedb",
  write: false,
});
const bundle = outputFiles[0].contents;

async function serveShop() {
  const shop = createServer(({ url }, response) => {
    response.setHeader("content-type", url === "/" ? "text/html" : "text/javascript; charset=utf-8");
    response.end(url === "/" ? '<script src="duedb.js"></script>' : bundle);
  });
  await once(shop.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void shop.close().closeAllConnections());
  return `http://127.0.0.1:${(shop.address() as AddressInfo).port}`;
}

test("the bundle stays small", () => {
  const gzipped = gzipSync(bundle).length;
  console.log(`The client is ${bundle.length} bytes minified, and ${gzipped} gzipped.`);
  expect(gzipped).toBeLessThan(40_000);
});

test("a page calls, queries and runs transactions under load, and outlives the server", async () => {
  const origin = await serveShop();
  const { server, data, db } = await startAuctions("--allow-origin", origin);
  const load = offerLoad(db, 1_000);
  const { page, problems } = await openPage(origin);
  const found = await page.evaluate(
    async ({ url, withinMs }) => {
      const db = (window.db = await duedb.connect(url, { withinMs, graceMs: withinMs }));
      const bids = await Promise.all(Array.from({ length: 100 }, () => db.call("placeBid", 0)));
      const values = [2n ** 62n, new Date(1e12), new Uint8Array(200_000).fill(7), "née 😀"];
      const sql = "select $1::bigint as a, $2::timestamp as b, $3::bytea as c, $4::text as d";
      const echo = await db.query<{ a: bigint; b: Date; c: Uint8Array; d: string }>(sql, values);
      const { a, b, c, d } = (echo as Extract<typeof echo, { status: "committed" }>).value.rows[0];
      const stop = new AbortController();
      const cancelled = db.call("settleLot", { id: 1, ms: withinMs }, { signal: stop.signal });
      stop.abort();
      return {
        node: ["process", "Buffer", "require", "setImmediate"].filter((name) => name in globalThis),
        bids: bids.map((bid) => (bid.status === "committed" ? Number(bid.value) : 0)).sort((x, y) => x - y),
        echo: [String(a), b.getTime(), c.length, c.at(-1), d],
        cancelled: (await cancelled).status,
        hopeless: (await db.call("placeBid", 0, { withinMs: 0 })).status,
        mistake: await db.call("nothing").catch((error) => error instanceof duedb.DueError && error.code),
        doubled: await db.transaction(async (tx) => {
          const cents = 2 * Number((await tx.get("lots", 0))!.cents);
          await tx.update("lots", 0, { cents });
          return cents;
        }),
      };
    },
    { url: server.url, withinMs: AMPLE_MS },
  );
  expect(found).toEqual({
    node: [],
    bids: Array.from({ length: 100 }, (_, at) => at + 1),
    echo: [String(2n ** 62n), 1e12, 200_000, 7, "née 😀"],
    cancelled: "cancelled",
    hopeless: "rejected",
    mistake: "unknown_procedure",
    doubled: { status: "committed", value: 200, late: false },
  });
  expect(await valueOf(db.get("lots", 0))).toMatchObject({ cents: 200 });
  expect(problems).toEqual([]);

  await load.stop();
  await db.close();
  await server.stop();
  await expect.poll(() => page.evaluate(() => window.db.connected)).toBe(false);
  await serve(data, APP, "--allow-origin", origin, "--port", new URL(server.url).port);
  expect(await page.evaluate(() => window.db.call("placeBid", 0))).toMatchObject({ status: "committed", value: 201 });
});

test("a page whose origin has not been allowed cannot connect", async () => {
  const server = await serve(temporaryFolder());
  const { page } = await openPage(await serveShop());
  const code = await page.evaluate((url) => duedb.connect(url).catch((error) => error.code), server.url);
  expect(code).toBe("connect_failed");
  await server.prints(/may not connect; see --allow-origin/);
});
