// Binds the list of a `select` or a `returning`.
import type { Node } from "libpg-query";
import { invalidSql, limitExceeded } from "../errors.js";
import { applyExtreme } from "./calls.js";
import { type ExpressionBinder, referenceOf } from "./expressions.js";
import { as, namesOf, only } from "./nodes.js";
import type { NamedColumn } from "./scope.js";

/** With `showsAge`, stars add one `_age_ms` and one `_stale`, which speak for the oldest of a row's parts. */
export function bindTargets(binder: ExpressionBinder, nodes: readonly Node[], showsAge: boolean): NamedColumn[] {
  const targets: NamedColumn[] = [];
  const ages: NamedColumn[] = [];
  const most = binder.binding.limits.sqlColumns;
  for (const node of nodes) {
    const { name, val } = only(as("ResTarget", node), ["name", "val"]);
    const reference = "ColumnRef" in val! ? referenceOf(val.ColumnRef) : undefined;
    if (reference && reference.name === undefined) {
      const columns = binder.scope.columnsOf(reference.qualifier);
      if (columns.length === 0) throw invalidSql("* needs a table");
      for (const each of columns) (each.tellsAge ? ages : targets).push(each);
    } else {
      const expression = binder.bind(val!);
      targets.push({ name: name ?? nameOf(val!) ?? "?column?", expression });
    }
    if (targets.length > most) throw limitExceeded(`a query may have at most ${most} columns`, "sqlColumns");
  }
  if (ages.length === 0 || !showsAge || !binder.binding.flagsAge) return targets;
  for (const name of ["_age_ms", "_stale"]) {
    const parts = ages.filter((each) => each.name === name).map(({ expression }) => expression);
    if (parts.length === 0 || targets.some((each) => each.name === name)) continue;
    const expression = parts.length === 1 ? parts[0]! : applyExtreme(binder.binding, "greatest", parts);
    targets.push({ name, expression, tellsAge: true });
  }
  return targets;
}

/** The name that PostgreSQL gives a column that has no alias. A `weak` one yields to a cast's or a case's own. */
function nameOf(node: Node, weak = true): string | undefined {
  if ("ColumnRef" in node) return referenceOf(node.ColumnRef).name;
  if ("FuncCall" in node) return namesOf(node.FuncCall.funcname).at(-1);
  if ("CoalesceExpr" in node) return "coalesce";
  if ("MinMaxExpr" in node) return node.MinMaxExpr.op === "IS_GREATEST" ? "greatest" : "least";
  if ("SQLValueFunction" in node) return node.SQLValueFunction.op!.slice("SVFOP_".length).toLowerCase();
  if ("A_Expr" in node) return node.A_Expr.kind === "AEXPR_NULLIF" ? "nullif" : undefined;
  if ("TypeCast" in node) {
    return nameOf(node.TypeCast.arg!, false) ?? (weak ? namesOf(node.TypeCast.typeName!.names).at(-1) : undefined);
  }
  if ("CaseExpr" in node) {
    return (node.CaseExpr.defresult && nameOf(node.CaseExpr.defresult, false)) ?? (weak ? "case" : undefined);
  }
  if (!("SubLink" in node)) return undefined;
  if (node.SubLink.subLinkType !== "EXPR_SUBLINK")
    return node.SubLink.subLinkType === "EXISTS_SUBLINK" ? "exists" : undefined;
  let select = as("SelectStmt", node.SubLink.subselect!);
  while (select.larg) select = select.larg;
  const first = select.targetList?.[0] && as("ResTarget", select.targetList[0]);
  return first ? (first.name ?? nameOf(first.val!)) : "column1";
}
