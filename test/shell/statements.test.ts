import { expect, test } from "vitest";
import { StatementSplitter } from "../../client/shell/statements.js";

function split(text: string) {
  const splitter = new StatementSplitter();
  return [...text.split("\n").flatMap((line) => splitter.add(line)), ...splitter.end()];
}

test.each([
  "select ';', 'it''s; here'",
  "select 'a\\', ';'",
  "select E'a\\';', e'b''\\';'",
  "select date'a\\', ';'",
  'select "a;""b"',
  "select $$;$$, $tag$ $$; $tag$, $1, a$b$",
  "select 1 /* ; /* ; */ ; */ + 2",
  "select 1 -- it's; not\n + 2",
  "select 'one;\n\\q\ntwo'",
])("%j is one statement", (statement) => {
  expect(split(`${statement}; select 2`).map(({ text }) => text)).toEqual([statement, "select 2"]);
});

test("comments and empty statements are no statements", () => {
  expect(split("-- hello\n;; /* a\nb */ ;\n-- bye")).toEqual([]);
});

test("a comment that is never closed is not dropped in silence", () => {
  expect(split("/* drop\nselect 1;")).toMatchObject([{ kind: "statement", text: "/*" }]);
});

test("each has its first line, and a form on one line for the history", () => {
  expect(split("-- first\n\nselect 'a  b' -- why\n  from t\r\n; \\d t\n")).toEqual([
    { kind: "statement", text: "select 'a  b' -- why\n  from t", line: 3, flat: "select 'a  b' from t;" },
    { kind: "command", text: "\\d t", line: 5, flat: "\\d t" },
  ]);
});

test("a command in the middle of a statement leaves it pending", () => {
  expect(split("select\n\\d\n1;").map(({ text }) => text)).toEqual(["\\d", "select\n1"]);
});
