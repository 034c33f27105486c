// The last two minutes, as far as this page has seen them.
import uPlot from "uplot";
import { quantileMs } from "../../proto/distribution.js";
import { element, setText, span } from "./dom.js";
import { bytes, compact, duration, NONE, timeOfDay } from "./format.js";
import type { Period } from "./period.js";

const SPAN_S = { least: 30, most: 120 };
const HEIGHT_PX = 132;
/** Steps that are round in KiB, MiB and GiB. */
const BYTE_STEPS = Array.from({ length: 44 }, (_, power) => 2 ** power);

interface Line {
  readonly label: string;
  /** One of the style sheet's. */
  readonly colour: "green" | "blue" | "amber" | "violet" | "grey";
  readonly read: (period: Period) => number | null;
}

interface Plan {
  readonly title: string;
  readonly format: (value: number) => string;
  /** The axis reaches at least this high, so that noise does not look like news. */
  readonly topMin: number;
  readonly lines: readonly Line[];
}

const PLANS: readonly Plan[] = [
  {
    title: "Requests a second",
    format: compact,
    topMin: 10,
    lines: [
      { label: "Offered", colour: "grey", read: ({ total, seconds }) => total.offered / seconds },
      { label: "On time", colour: "green", read: ({ total, seconds }) => total.outcomes.onTime / seconds },
    ],
  },
  {
    title: "Latency",
    format: duration,
    topMin: 1,
    lines: [
      { label: "p99", colour: "violet", read: ({ total }) => quantileMs(total.latency, 0.99) },
      { label: "Median", colour: "blue", read: ({ total }) => quantileMs(total.latency, 0.5) },
    ],
  },
  {
    title: "Queue depth",
    format: compact,
    topMin: 10,
    lines: [
      { label: "For locks", colour: "violet", read: ({ stats }) => stats.transactions.blocked },
      { label: "For the processor", colour: "amber", read: ({ stats }) => stats.transactions.queued },
    ],
  },
  {
    title: "Conflicts a second",
    format: compact,
    topMin: 10,
    lines: [
      { label: "Lock waits", colour: "violet", read: ({ total, seconds }) => total.lockWaits / seconds },
      { label: "Restarts", colour: "amber", read: ({ total, seconds }) => total.restarts / seconds },
    ],
  },
  {
    title: "Stalls",
    format: duration,
    topMin: 5,
    lines: [
      { label: "Event loop, worst", colour: "amber", read: ({ loopDelay }) => quantileMs(loopDelay, 1) },
      { label: "Flush, p99", colour: "green", read: ({ flush }) => quantileMs(flush, 0.99) },
    ],
  },
  {
    title: "Memory",
    format: bytes,
    topMin: 2 ** 20,
    lines: [
      { label: "Process", colour: "grey", read: ({ stats }) => stats.memory.residentBytes },
      { label: "Heap", colour: "violet", read: ({ stats }) => stats.memory.heapBytes },
      { label: "Tables", colour: "blue", read: ({ stats }) => stats.memory.tablesBytes },
    ],
  },
];

class Chart {
  readonly #plot: uPlot;
  readonly #timesS: number[] = [];
  readonly #values: (number | null)[][];
  readonly #figures: HTMLElement[];

  constructor(
    private readonly plan: Plan,
    parent: HTMLElement,
  ) {
    const { title, lines } = plan;
    this.#values = lines.map(() => []);
    this.#figures = lines.map(() => element("b", "", NONE));
    const keys = lines.map(({ label, colour }, at) => span(`key ${colour}`, label, this.#figures[at]!));
    const frame = element("div", "plot");
    const heading = element("div", "heading", element("h2", "", title), element("p", "legend", ...keys));
    parent.append(element("div", "card chart", heading, frame));
    this.#plot = new uPlot(this.#options(), [this.#timesS, ...this.#values], frame);
    new ResizeObserver(() => {
      if (frame.clientWidth > 0) this.#plot.setSize({ width: frame.clientWidth, height: HEIGHT_PX });
    }).observe(frame);
  }

  /** Without a period, the lines get a gap. */
  add(period: Period | undefined): void {
    const [timesS, values] = [this.#timesS, this.#values];
    const nowS = Math.max(Date.now() / 1000, timesS.at(-1) ?? 0);
    timesS.push(nowS);
    this.plan.lines.forEach(({ read }, at) => values[at]!.push(period ? read(period) : null));
    while (timesS[0]! < nowS - SPAN_S.most) for (const list of [timesS, ...values]) list.shift();
    this.#plot.setData([timesS, ...values]);
    this.#showFigures(this.#plot);
  }

  /** Those under the pointer, or else the newest. */
  readonly #showFigures = ({ cursor }: uPlot): void => {
    this.#figures.forEach((figure, line) => {
      const value = this.#values[line]!.at(cursor.idx ?? -1) ?? null;
      setText(figure, value === null ? NONE : this.plan.format(value));
    });
  };

  #options(): uPlot.Options {
    const { format, topMin, lines } = this.plan;
    const font = `11px ${getComputedStyle(document.body).fontFamily}`;
    const axis = { font, stroke: () => colourOf("muted"), ticks: { show: false }, gap: 4 };
    const nowS = (): number => this.#timesS.at(-1) ?? Date.now() / 1000;
    return {
      width: 300,
      height: HEIGHT_PX,
      padding: [8, 6, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: "charts" } },
      hooks: { setCursor: [this.#showFigures] },
      scales: {
        x: { range: () => [Math.min(this.#timesS[0] ?? Infinity, nowS() - SPAN_S.least), nowS()] },
        y: { range: (_, __, most: number | null) => [0, Math.max(topMin, (most ?? 0) * 1.1)] },
      },
      axes: [
        {
          ...axis,
          size: 20,
          space: 80,
          grid: { show: false },
          values: (_, ticks) => ticks.map((s) => (s > nowS() - edgeS(this.#plot) ? "" : timeOfDay(new Date(s * 1000)))),
        },
        {
          ...axis,
          size: 54,
          space: 28,
          grid: { stroke: () => colourOf("line"), width: 1 },
          values: (_, ticks) => ticks.map((tick) => (tick === 0 ? "0" : format(tick))),
          ...(format === bytes && { incrs: BYTE_STEPS }),
        },
      ],
      series: [
        {},
        ...lines.map(({ colour }) => ({
          stroke: () => colourOf(colour),
          fill: () => `${colourOf(colour)}14`,
          width: 1.75,
          points: { show: false, filter: lonePoints, fill: () => colourOf(colour), size: 4 },
        })),
      ],
    };
  }
}

export class Charts {
  readonly #charts: Chart[];
  #interrupted = true;

  constructor(parent: HTMLElement) {
    this.#charts = PLANS.map((plan) => new Chart(plan, parent));
  }

  add(period: Period | undefined): void {
    for (const chart of this.#charts) chart.add(period);
    this.#interrupted = !period;
  }

  interrupt(): void {
    if (!this.#interrupted) this.add(undefined);
  }
}

/** A label that is nearer than this to the right edge would be cut off. */
function edgeS({ scales: { x }, width }: uPlot): number {
  return ((x?.max ?? 0) - (x?.min ?? 0)) * (24 / width);
}

/** A value between two gaps makes no line. */
function lonePoints({ data }: uPlot, series: number): number[] {
  const has = (at: number): boolean => typeof data[series]![at] === "number";
  return Array.from(data[0].keys()).filter((at) => has(at) && !has(at - 1) && !has(at + 1));
}

function colourOf(name: string): string {
  return getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
}
