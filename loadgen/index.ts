// `duedb/load`: the types of a workload module for `duedb-load`.
export type { Share } from "./driver/arrivals.js";
export type { Random } from "./random.js";
export type { Audit, RequestClass, Totals, Workload } from "./workloads/workload.js";
