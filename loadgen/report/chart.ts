// The HTML report's charts: inline SVG that takes its fonts and colours from the page.
import { escaped, type Point, type Scale, scale, text, tickLabel, xy } from "./plot.js";

const MARGIN = { left: 58, right: 26, top: 24, bottom: 42 };
const HEIGHT = 290;

export interface Series {
  readonly name: string;
  readonly colour: string;
  readonly look: "line" | "dashes" | "area" | "dots";
  /** An area reaches from each point's `low` up to its `y`. */
  readonly points: readonly Point[];
}

interface ChartAxis {
  readonly label: string;
  readonly log?: boolean;
  readonly format?: (tick: number) => string;
  /** In place of the next round number. */
  readonly endsAt?: number;
}

interface Chart {
  readonly width: number;
  readonly x: ChartAxis;
  readonly y: ChartAxis;
  readonly series: readonly Series[];
}

/** With its legend. */
export function chart({ width, x, y, series }: Chart): string {
  const { left, top } = MARGIN;
  const right = width - MARGIN.right;
  const bottom = HEIGHT - MARGIN.bottom;
  const all = series.flatMap(({ points }) => points);
  const across = axisScale(
    x,
    all.map((point) => point.x),
    left,
    right,
  );
  const up = axisScale(
    y,
    all.map((point) => point.y),
    bottom,
    top,
  );
  const place = (point: Point): string => xy(across.place(point.x), up.place(point.y));
  const legend = new Map(series.map(({ name, colour, look }) => [name, `class="${look}" style="color:${colour}"`]));
  return [
    `<svg viewBox="0 0 ${width} ${HEIGHT}" role="img" aria-label="${escaped(`${y.label}, by ${x.label}`)}">`,
    `<path class="grid" d="${up.ticks.map((tick) => `M${xy(left, up.place(tick))}H${right}`).join("")}"/>`,
    `<path class="axis" d="M${left} ${bottom}H${right}${across.ticks.map((tick) => `M${xy(across.place(tick), bottom)}v4`).join("")}"/>`,
    ...across.ticks.map((tick) => text(across.place(tick), bottom + 18, (x.format ?? tickLabel)(tick))),
    ...up.ticks.map((tick) => text(left - 8, up.place(tick) + 4, (y.format ?? tickLabel)(tick), 'text-anchor="end"')),
    text((left + right) / 2, HEIGHT - 4, x.label),
    text(-(top + bottom) / 2, 12, y.label, 'text-anchor="middle" transform="rotate(-90)"'),
    ...series.filter(({ points }) => points.length > 0).map((each) => draw(each, place)),
    "</svg>",
    `<ul class="legend">${[...legend].map(([name, look]) => `<li><i ${look}></i>${escaped(name)}</li>`).join("")}</ul>`,
  ].join("\n");
}

function axisScale(axis: ChartAxis, values: readonly number[], fromPx: number, toPx: number): Scale {
  const round = scale(axis, values, 0, 1);
  const { endsAt = round.ticks.at(-1)! } = axis;
  return {
    ticks: round.ticks.filter((tick) => tick <= endsAt * 1.001),
    place: (value) => fromPx + ((toPx - fromPx) * round.place(value)) / (round.place(endsAt) || 1),
  };
}

function draw({ name, colour, look, points }: Series, place: (point: Point) => string): string {
  const floor = look === "area" ? points.map(({ x, low = 0 }) => ({ x, y: low })).reverse() : [];
  const places = [...points, ...floor].map(place);
  const path = look === "dots" ? places.map((at) => `M${at}h0`).join("") : `M${places.join("L")}`;
  return `<path class="${look}" style="color:${colour}" d="${path}"><title>${escaped(name)}</title></path>`;
}
