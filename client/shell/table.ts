// Aligned tables for a terminal.

interface TableColumn {
  readonly name: string;
  readonly alignRight?: boolean;
}

/** One long value would otherwise pad every row to its width. Longer cells are shown whole, and stick out. */
const PADDED_WIDTH_MAX = 200;
const ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
const WIDE =
  /^[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]|\ufe0f/u;
const graphemes = new Intl.Segmenter();

export function formatTable(columns: readonly TableColumn[], rows: readonly (readonly string[])[]): string {
  const cells = [columns.map(({ name }) => name), ...rows].map((row) => row.map(printable));
  const widths = columns.map((_, i) => {
    return Math.min(
      PADDED_WIDTH_MAX,
      cells.reduce((most, row) => Math.max(most, displayWidth(row[i]!)), 0),
    );
  });
  const pad = (cell: string, i: number): string => {
    const padding = " ".repeat(Math.max(0, widths[i]! - displayWidth(cell)));
    return columns[i]!.alignRight ? padding + cell : cell + padding;
  };
  const [header, ...body] = cells.map((row) => ` ${row.map(pad).join(" | ")}`.trimEnd());
  return [header, widths.map((width) => "-".repeat(width + 2)).join("+"), ...body].join("\n");
}

/** Stored text must not move the cursor, change colours or reverse the line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (control) => {
    return ESCAPES[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

/** In a terminal's columns: East Asian letters and emoji take two, and accents none. */
export function displayWidth(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  let width = 0;
  for (const { segment } of graphemes.segment(text.slice(0, 10 * PADDED_WIDTH_MAX))) {
    width += WIDE.test(segment) ? 2 : /^[\p{M}\p{Cf}]+$/u.test(segment) ? 0 : 1;
  }
  return width;
}
