// Bundles the dashboard into dist/dashboard, with the licences of the libraries that go into it.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));
const outdir = join(here, "../../dist/dashboard");

const { metafile } = await build({
  absWorkingDir: here,
  entryPoints: [
    { in: "main.ts", out: "dashboard" },
    { in: "styles/main.css", out: "dashboard" },
    "index.html",
    "icon.svg",
  ],
  loader: { ".html": "copy", ".svg": "copy" },
  outdir,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  metafile: true,
  logLevel: "warning",
});

const folders = Object.keys(metafile.inputs).flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const licences = [...new Set(folders)].map((folder) => {
  const name = readdirSync(join(here, folder)).find((file) => /^licen[cs]e/i.test(file));
  return `${folder.split("node_modules/").at(-1)}\n\n${readFileSync(join(here, folder, name), "utf8")}`;
});
writeFileSync(join(outdir, "licences.txt"), licences.join("\n\n"));
