import { connect } from "duedb";
import type app from "./app.js";

const db = await connect<typeof app>(process.argv[2] ?? "ws://127.0.0.1:7400");
await db.put("accounts", { id: 1, cents: 2_000 });

const paid = await db.call("withdraw", { id: 1, cents: 500 }, { withinMs: 250 });
if (paid.status === "committed") console.log(`paid, and ${paid.value} cents are left`);

const hopeless = await db.call("withdraw", { id: 1, cents: 500 }, { withinMs: 0.001 });
console.log(`with a microsecond to do it in: ${hopeless.status}, and no money moved`);
await db.close();
