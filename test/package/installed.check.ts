// The package as a user gets it, in a folder of their own. It needs the npm registry, and for a git URL a committed tree.
import { execFileSync, execSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { read, tutorial } from "../support/markdown.js";
import { NodeProcess, ROOT } from "../support/processes.js";
import { connectTo, temporaryFolder, valueOf } from "../support/real-server.js";

// npm's own variables would point a nested npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
);
const sh = (command: string, cwd: string, more = {}) =>
  execSync(command, { cwd, env: { ...env, ...more }, encoding: "utf8", stdio: "pipe" });

const SOURCES = {
  packed: (folder) => join(folder, sh(`npm pack --silent --pack-destination "${folder}"`, ROOT).trim()),
  git: () => `git+${pathToFileURL(ROOT)}#${sh("git rev-parse HEAD", ROOT).trim()}`,
};

describe.each(process.env.PACKAGE_SOURCES?.split(",") ?? ["packed"])("installed from %s", (source) => {
  let cwd: string;
  beforeAll(() => {
    cwd = mkdtempSync(join(tmpdir(), "duedb-user-"));
    sh("npm init -y && npm pkg set type=module", cwd);
    sh(`npm install --no-audit --no-fund "${SOURCES[source](cwd)}"`, cwd);
    cpSync(join(ROOT, "docs/example"), join(cwd, "example"), { recursive: true });
    for (const [name, text] of Object.entries(tutorial().files)) writeFileSync(join(cwd, name), text);
  });
  afterAll(() => rmSync(cwd, { recursive: true, force: true }));

  async function serve(app: string) {
    const server = new NodeProcess(
      ["node_modules/.bin/duedb", "serve", app, "--port", "0", "--data", temporaryFolder()],
      { cwd },
    );
    return (await server.prints(/serving (ws:\S+) /))[1];
  }

  test("it holds what users need, and no more", () => {
    const root = join(cwd, "node_modules/duedb");
    const files = readdirSync(root, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => join(parentPath, name).slice(root.length + 1))
      .filter((path) => !path.startsWith("node_modules/"));
    const built = /^dist\/(client|proto|server|loadgen(?!\/benchmarks))\/.*\.(js|d\.ts)$/;
    expect(files.filter((path) => !built.test(path)).sort()).toEqual([
      "README.md",
      ...["dashboard.css", "dashboard.js", "icon.svg", "index.html", "licences.txt"].map(
        (name) => `dist/dashboard/${name}`,
      ),
      "package.json",
      "proto/value.proto",
      "proto/wire.proto",
    ]);
  });

  test("it serves a TypeScript app with a task, and the dashboard", async () => {
    const url = await serve("example/app.ts");
    const db = await connectTo(url);
    await expect.poll(async () => (await valueOf(db.get("accounts", 2)))?.cents).toBeGreaterThan(0);
    const page = await (await fetch(url.replace("ws:", "http:"))).text();
    const assets = page.match(/(?<=(src|href)=")(?!data:|#)[^"]+/g) ?? [];
    expect(page).toContain("<title>duedb");
    for (const asset of assets)
      expect((await fetch(new URL(asset, url.replace("ws:", "http:")))).status, asset).toBe(200);
  });

  test("the tutorial can be followed", async () => {
    const DUEDB_URL = await serve("app.ts");
    for (const { command, output } of tutorial().commands) {
      const withoutTime = (text) => text.replace(/[\d.]+ ms/, "");
      await expect.poll(() => withoutTime(sh(command, cwd, { DUEDB_URL }))).toBe(withoutTime(output));
    }
  });

  test("it runs the load generator", () => {
    const result = sh("npx duedb-load run smallbank --customers 1000 --rate 200 --duration 1 --deadline 10000", cwd);
    expect(result).toMatch(/on time/);
  });

  test("a wrong procedure, argument or column does not compile", () => {
    const right = read("docs/example/client.ts").replace("process.argv[2] ?? ", "");
    const wrong = {
      procedure: ['"withdraw"', '"withdrew"'],
      argument: ["cents: 500", 'cents: "500"'],
      column: ["cents: 2_000", "cent: 2"],
    };
    const names = Object.entries(wrong).map(([name, [from, to]]) => {
      writeFileSync(join(cwd, `example/${name}.ts`), right.replace(from, to));
      return `example/${name}.ts`;
    });
    writeFileSync(join(cwd, "example/client.ts"), right);
    const tsc = [
      join(ROOT, "node_modules/typescript/bin/tsc"),
      "--strict",
      "--noEmit",
      "--module",
      "nodenext",
      "--target",
      "es2022",
    ];
    const compile = (...files) => execFileSync(process.execPath, [...tsc, ...files], { cwd, encoding: "utf8" });
    expect(compile("example/client.ts")).toBe("");
    let errors = "";
    try {
      compile(...names);
    } catch ({ stdout }) {
      errors = stdout;
    }
    expect(new Set(errors.match(/^\S+\.ts(?=\()/gm))).toEqual(new Set(names));
  });

  test("the Python client of the docs works from its .proto files", async () => {
    const url = await serve("example/app.ts");
    sh("protoc --proto_path=node_modules/duedb/proto --python_out=. wire.proto value.proto", cwd);
    // Debian's packages are for its own Python, which need not be the first on the path.
    await expect
      .poll(() => sh(`/usr/bin/python3 example/client.py ${url}`, cwd, { PYTHONPATH: "." }))
      .toBe("COMMITTED: 1500 cents are left\nwith no time to do it in: REJECTED\n");
  });
});
