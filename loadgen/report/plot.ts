// Line plots as SVG text, with no script or outside font, so that they show anywhere and diff well.

export interface Point {
  readonly x: number;
  readonly y: number;
  /** The ends of its error bar. */
  readonly low?: number;
  readonly high?: number;
}

/** Lines of one name share their look, and their entry in the legend, across the panels. */
interface Line {
  readonly name: string;
  readonly points: readonly Point[];
}

/** A linear axis includes zero. A logarithmic one leaves out the points that are not above zero. */
export interface Axis {
  readonly label: string;
  readonly log?: boolean;
}

export interface Panel {
  readonly title: string;
  readonly x: Axis;
  readonly y: Axis;
  readonly lines: readonly Line[];
}

const PANEL = { width: 440, height: 300, left: 64, right: 22, top: 34, bottom: 48 };
const TITLE_HEIGHT = 34;
const LEGEND = { rowHeight: 20, sampleWidth: 28, letterWidth: 7.2 };
/** Okabe and Ito's, which the colour-blind can tell apart. Markers and dashes differ too. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const MARKERS = [
  "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
  "m-3-3h6v6h-6z",
  "m0-4.5 4 7.5h-8z",
  "m0-4 4 4-4 4-4-4z",
];

export interface Scale {
  readonly ticks: readonly number[];
  place(value: number): number;
}

/** A whole SVG file: the panels in rows of `columns`, under one title and over one legend. */
export function plot(title: string, panels: readonly Panel[], columns = Math.min(2, panels.length)): string {
  const names = [...new Set(panels.flatMap(({ lines }) => lines.map(({ name }) => name)))];
  const width = columns * PANEL.width;
  const legendTop = TITLE_HEIGHT + Math.ceil(panels.length / columns) * PANEL.height;
  const entryWidth = LEGEND.sampleWidth + 24 + LEGEND.letterWidth * Math.max(0, ...names.map(({ length }) => length));
  const entriesPerRow = Math.max(1, Math.floor((width - PANEL.left) / entryWidth));
  const height = legendTop + Math.ceil(names.length / entriesPerRow) * LEGEND.rowHeight + 10;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" role="img">`,
    `<title>${escaped(title)}</title>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(width / 2, 24, title, 'text-anchor="middle" font-size="15" font-weight="bold"'),
    ...panels.flatMap((panel, at) => [
      `<g transform="translate(${(at % columns) * PANEL.width} ${TITLE_HEIGHT + Math.floor(at / columns) * PANEL.height})">`,
      ...drawPanel(panel, names),
      "</g>",
    ]),
    ...names.flatMap((name, look) => {
      const x = PANEL.left + (look % entriesPerRow) * entryWidth;
      const y = legendTop + 10 + Math.floor(look / entriesPerRow) * LEGEND.rowHeight;
      const sample = drawLine(look, [xy(x, y), xy(x + LEGEND.sampleWidth, y)], [xy(x + LEGEND.sampleWidth / 2, y)], []);
      return [...sample, text(x + LEGEND.sampleWidth + 6, y + 4, name, 'text-anchor="start"')];
    }),
    "</svg>\n",
  ].join("\n");
}

function drawPanel(panel: Panel, names: readonly string[]): string[] {
  const { left, top } = PANEL;
  const right = PANEL.width - PANEL.right;
  const bottom = PANEL.height - PANEL.bottom;
  const lines = panel.lines.map(({ name, points }) => {
    const shown = points.filter(({ x, y }) => fits(panel.x, x) && fits(panel.y, y));
    return { name, points: shown.sort((a, b) => a.x - b.x) };
  });
  const all = lines.flatMap(({ points }) => points);
  const xs = all.map(({ x }) => x);
  const ys = all.flatMap(({ y, low = y, high = y }) => [low, y, high]).filter((y) => fits(panel.y, y));
  const across = scale(panel.x, xs, left, right);
  const up = scale(panel.y, ys, bottom, top);
  const grid = [
    ...across.ticks.map((x) => `M${xy(across.place(x), top)}V${bottom}`),
    ...up.ticks.map((y) => `M${xy(left, up.place(y))}H${right}`),
  ];
  return [
    text((left + right) / 2, top - 10, panel.title, 'text-anchor="middle" font-size="13"'),
    `<path d="${grid.join("")}" stroke="#e4e4e4"/>`,
    `<path d="M${left} ${top}V${bottom}H${right}" stroke="#555" fill="none"/>`,
    ...across.ticks.map((x) => text(across.place(x), bottom + 16, tickLabel(x))),
    ...up.ticks.map((y) => text(left - 6, up.place(y) + 4, tickLabel(y), 'text-anchor="end"')),
    text((left + right) / 2, bottom + 34, panel.x.label),
    text(-(top + bottom) / 2, 18, panel.y.label, 'text-anchor="middle" transform="rotate(-90)"'),
    ...lines.flatMap(({ name, points }) => {
      const places = points.map(({ x, y }) => xy(across.place(x), up.place(y)));
      const bars = points.flatMap(({ x, y, low = y, high = y }) => {
        const from = xy(across.place(x), fits(panel.y, low) ? up.place(low) : bottom);
        return low < high ? `M${from}m-3 0h6m-3 0L${xy(across.place(x), up.place(high))}m-3 0h6` : [];
      });
      return points.length > 0 ? drawLine(names.indexOf(name), places, places, bars) : [];
    }),
  ];
}

function drawLine(look: number, corners: string[], marks: string[], bars: string[]): string[] {
  const colour = COLOURS[look % COLOURS.length]!;
  const dashes = look < COLOURS.length ? "" : ' stroke-dasharray="5 3"';
  return [
    `<path d="M${corners.join("L")}" stroke="${colour}" stroke-width="1.6" fill="none"${dashes}/>`,
    ...(bars.length > 0 ? [`<path d="${bars.join("")}" stroke="${colour}" fill="none"/>`] : []),
    `<path d="${marks.map((at) => `M${at}${MARKERS[look % MARKERS.length]!}`).join("")}" fill="${colour}"/>`,
  ];
}

function fits({ log }: Axis, value: number): boolean {
  return Number.isFinite(value) && (!log || value > 0);
}

export function scale({ log }: Axis, values: readonly number[], fromPx: number, toPx: number): Scale {
  const spread = log ? Math.log10 : (value: number) => value;
  const spreadValues = log && values.length > 0 ? values.map(spread) : [0, ...values];
  const least = Math.min(...spreadValues);
  const most = Math.max(...spreadValues);
  const step = log ? 1 : roundStep((most - least || 1) / 6);
  const first = Math.floor(least / step);
  const last = Math.max(first + 1, Math.ceil(most / step - 1e-9));
  const ticks = Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
  return {
    ticks: log ? ticks.map((power) => 10 ** power) : ticks,
    place: (value) => fromPx + ((toPx - fromPx) * (spread(value) / step - first)) / (last - first),
  };
}

/** The least of 1, 2 and 5 times a power of ten that is at least this large. */
function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

export function tickLabel(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3, notation: value >= 1e4 ? "compact" : "standard" });
}

export function xy(x: number, y: number): string {
  return `${+x.toFixed(1)} ${+y.toFixed(1)}`;
}

export function text(x: number, y: number, content: string, attributes = 'text-anchor="middle"'): string {
  return `<text x="${+x.toFixed(1)}" y="${+y.toFixed(1)}" ${attributes}>${escaped(content)}</text>`;
}

export function escaped(content: string): string {
  return content.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll('"', "&quot;");
}
