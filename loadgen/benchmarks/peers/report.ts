// A scenario's findings as text, and as bars.
import { count, table } from "../../report/format.js";
import type { Check, Figure, Findings, Spread } from "./figures.js";

const BARS = { width: 720, left: 200, length: 340, rowHeight: 22, titleHeight: 40, headingHeight: 32 };

export function formatFindings(title: string, { figures, checks }: Findings): string {
  const systems = Object.keys(figures[0]!.bySystem);
  const rows = figures.map(({ title, bySystem }) => [title, ...systems.map((name) => withSpread(bySystem[name]))]);
  const verdicts = checks
    .map((each) => checkCells(each))
    .map(([what, value, target, verdict]) => `${verdict}: ${what} is ${value}; the target is ${target}`);
  return [title, table([["", ...systems], ...rows]), ...verdicts, ""].join("\n");
}

export function formatSummary(scenarios: readonly (Findings & { name: string })[]): string {
  const rows = scenarios.flatMap(({ name, checks }) => {
    return checks.map(checkCells).map(([what, ...rest]) => [`${name}: ${what}`, ...rest]);
  });
  return table([["", "measured", "target", ""], ...rows]);
}

/** A bar for each median, and a whisker from the least round to the greatest. */
export function barPlot(title: string, figures: readonly Figure[]): string {
  const { width, left, length, rowHeight } = BARS;
  const parts: string[] = [];
  let y = BARS.titleHeight;
  for (const figure of figures) {
    parts.push(`<text x="${left}" y="${y + 22}" font-weight="bold">${figure.title}</text>`);
    y += BARS.headingHeight;
    const spreads = Object.entries(figure.bySystem);
    const most = Math.max(1e-9, ...spreads.flatMap(([, spread]) => spread?.rounds ?? []).filter(Number.isFinite));
    const px = (value: number): number => Math.round(length * Math.min(1, value / most));
    for (const [name, spread] of spreads) {
      parts.push(`<text x="${left - 8}" y="${y + 13}" text-anchor="end">${name}</text>`);
      if (spread) {
        const fill = name.startsWith("duedb") ? "#0072b2" : "#a9b1b8";
        parts.push(`<rect x="${left}" y="${y}" width="${px(spread.median)}" height="17" fill="${fill}"/>`);
        parts.push(
          `<path d="M${left + px(spread.least)} ${y + 5}v7m0-3.5H${left + px(spread.most)}m0-3.5v7" stroke="#222"/>`,
        );
      }
      parts.push(`<text x="${left + px(spread?.most ?? 0) + 8}" y="${y + 13}">${withSpread(spread)}</text>`);
      y += rowHeight;
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y + 10}" viewBox="0 0 ${width} ${y + 10}" font-family="sans-serif" font-size="12" role="img">`,
    `<title>${title}</title>`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="${width / 2}" y="24" text-anchor="middle" font-size="15" font-weight="bold">${title}</text>`,
    ...parts,
    "</svg>\n",
  ].join("\n");
}

function checkCells({ title, value, target, verdict }: Check): [string, string, string, string] {
  return [
    title,
    figureText(value),
    "atLeast" in target ? `at least ${target.atLeast}` : `at most ${target.atMost}`,
    verdict,
  ];
}

function withSpread(spread: Spread | null | undefined): string {
  if (!spread) return "-";
  const range = spread.rounds.length > 1 ? ` (${figureText(spread.least)} to ${figureText(spread.most)})` : "";
  return figureText(spread.median) + range;
}

function figureText(value: number): string {
  if (Number.isNaN(value)) return "-";
  if (!Number.isFinite(value)) return "∞";
  return Math.abs(value) >= 100 ? count(value) : String(+value.toPrecision(3));
}
