import type { ColumnType } from "../../proto/tables.js";
import type { TableDefinition } from "./schema.js";

/** One change to the catalog. Tables and indexes go by name, since it may wait behind other changes. */
export type SchemaChange =
  /** With an empty `key` the table gets a hidden column that numbers its rows. */
  | { readonly kind: "createTable"; readonly definition: TableDefinition; readonly ifNotExists: boolean }
  | { readonly kind: "dropTable"; readonly table: string; readonly ifExists: boolean }
  | { readonly kind: "renameTable"; readonly table: string; readonly to: string }
  | { readonly kind: "renameColumn"; readonly table: string; readonly column: string; readonly to: string }
  | {
      readonly kind: "addColumn";
      readonly table: string;
      readonly column: string;
      readonly type: ColumnType;
      readonly ifNotExists: boolean;
    }
  /** What is absent stays as it is, and null clears it. */
  | {
      readonly kind: "setValidity";
      readonly table: string;
      readonly validForMs?: number | null;
      readonly sampleTime?: string | null;
    }
  | {
      readonly kind: "createIndex";
      readonly table: string;
      readonly name: string | undefined;
      readonly columns: readonly string[];
      readonly ifNotExists: boolean;
    }
  | { readonly kind: "dropIndex"; readonly name: string; readonly ifExists: boolean };
