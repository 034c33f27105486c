// Expressions as text, for `explain` and for messages.
import type { Constant, Expression } from "./expression.js";
import { EXPLICIT, findCast } from "./functions/casts.js";

const INFIX = /^(\W+|i?like)$/;

export function printList(expressions: readonly Expression[]): string {
  return expressions.map((each) => printExpression(each)).join(", ");
}

/** An `operand` is put in parentheses if it has an operator of its own. */
export function printExpression(expression: Expression, operand = false): string {
  const { args } = expression;
  const group = (text: string): string => (operand ? `(${text})` : text);
  const infix = (operator: string): string =>
    group(args.map((arg) => printExpression(arg, true)).join(` ${operator} `));
  const first = (): string => printExpression(args[0]!, true);
  switch (expression.kind) {
    case "constant":
      return printConstant(expression);
    case "column":
    case "input":
      return expression.label;
    case "compare":
      return infix(expression.operator);
    case "and":
    case "or":
      return infix(expression.kind);
    case "notDistinct":
      return infix("is not distinct from");
    case "not":
      return group(`not ${first()}`);
    case "isNull":
      return group(`${first()} is null`);
    case "in":
      return group(`${first()} in (${printList(args.slice(1))})`);
    case "inSet":
      return group(`${first()} in ${expression.label}`);
    case "coalesce":
      return `coalesce(${printList(args)})`;
    case "case": {
      const word = (at: number): string => (at === args.length - 1 ? "else" : at % 2 === 0 ? "when" : "then");
      return `case ${args.map((arg, at) => `${word(at)} ${printExpression(arg)}`).join(" ")} end`;
    }
    case "let":
      return group(`${printExpression(args[1]!)} with it = ${first()}`);
    case "subject":
      return "it";
    case "aggregate": {
      const value = args[0]!.kind === "constant" && args[0]!.value === true ? "*" : printExpression(args[0]!);
      const filter = args[1] ? ` filter (where ${printExpression(args[1])})` : "";
      return `${expression.aggregate.name}(${expression.distinct ? "distinct " : ""}${value})${filter}`;
    }
    case "call": {
      const { name } = expression.overload;
      if (name === "cast") return `${first()}::${expression.type}`;
      if (!INFIX.test(name)) return `${name}(${printList(args)})`;
      return args.length === 1 ? group(name + first()) : infix(name);
    }
  }
}

function printConstant({ type, value }: Constant): string {
  if (value === null) return "null";
  const text = (findCast(type, "text", EXPLICIT)?.run(value as never) ?? value) as string;
  const bare = ["integer", "bigint", "numeric", "double", "boolean"].includes(type);
  return bare ? text : `'${text.replaceAll("'", "''")}'`;
}
