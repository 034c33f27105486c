// The tellers' table. Their transactions run in the clients.
import { defineApp, table } from "../../server/index.js";
import { longestStallMs } from "./stall-probe.js";

const balances = table("balances", { columns: { id: "integer", cents: "integer" }, key: ["id"] });

export default defineApp({ tables: [balances], procedures: { longestStallMs } });
