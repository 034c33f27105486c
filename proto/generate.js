// Turns wire.proto into static code with types, for the sources and for the build.
import { cpSync, mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import pbjs from "protobufjs-cli/pbjs.js";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const unused = ["create", "verify", "convert", "delimited", "typeurl", "service"].map((part) => `--no-${part}`);

mkdirSync(path("generated"), { recursive: true });
await promisify(pbjs.main)([
  ...["--target", "static-module", "--wrap", "esm", "--root", "duedb", "--null-semantics", "--dts", ...unused],
  ...["--out", path("generated/wire.js"), path("wire.proto")],
]);
cpSync(path("generated"), path("../dist/proto/generated"), { recursive: true });
