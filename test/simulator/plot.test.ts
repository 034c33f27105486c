import { describe, expect, it } from "vitest";
import { type Axis, plot, type Point } from "../../loadgen/report/plot.js";
import { meanOf } from "../../loadgen/report/statistics.js";

function draw(points: Point[], y: Axis = { label: "up" }) {
  const svg = plot("a < b & c", [{ title: "panel", x: { label: "across" }, y, lines: [{ name: "line", points }] }]);
  return {
    svg,
    corners: /<path d="M([^"]*)" stroke="[^"]*" stroke-width/.exec(svg)![1].split("L"),
    yTicks: [...svg.matchAll(/text-anchor="end">([^<]*)/g)].map((match) => match[1]),
  };
}

const at = (x: number, y: number) => ({ x, y });

describe("a plot", () => {
  it("joins the points in order of x, on round axes that start at zero", () => {
    const { corners, yTicks } = draw([at(10, 0.3), at(0, 0), at(5, 0.15)]);
    expect(corners).toEqual(["64 252", "241 143", "418 34"]);
    expect(yTicks).toEqual(["0", "0.05", "0.1", "0.15", "0.2", "0.25", "0.3"]);
  });

  it("draws error bars, and makes room for them", () => {
    const { svg, yTicks } = draw([{ x: 1, y: 20_000, low: 0, high: 50_000 }]);
    expect(yTicks.at(-1)).toBe("50K");
    expect(svg).toContain("M418 252m-3 0h6m-3 0L418 34m-3 0h6");
  });

  it("spaces a logarithmic axis by powers of ten, without the points that have no place on it", () => {
    const { corners, yTicks } = draw([at(0, 1), at(2, 0), at(5, 10), at(10, 100)], { label: "up", log: true });
    expect(corners).toEqual(["64 252", "241 143", "418 34"]);
    expect(yTicks).toEqual(["1", "10", "100"]);
  });

  it.each([[[]], [[at(0, 0)]], [[at(1, NaN), at(2, Infinity)]]])("stays well formed with the points %j", (points) => {
    for (const log of [false, true]) expect(draw(points, { label: "up", log }).svg).not.toMatch(/NaN|Infinity/);
  });

  it("escapes its text", () => {
    expect(draw([]).svg).toContain("<title>a &lt; b &amp; c</title>");
  });
});

describe("a mean of runs", () => {
  it.each([
    [2, 12.706],
    [5, 2.776],
    [6, 2.571],
    [10, 2.262],
    [31, 2.042],
  ])("of %i has Student's margin", (runs, t) => {
    // One value of `runs` among zeros has a mean of 1 and a standard error of 1.
    const { mean, margin } = meanOf([runs, ...Array(runs - 1).fill(0)])!;
    expect(mean).toBe(1);
    expect(margin).toBeCloseTo(t, 2);
  });

  it("leaves out the runs that have no value, and claims no margin for one", () => {
    expect(meanOf([NaN, 3])).toEqual({ mean: 3, margin: null });
    expect(meanOf([NaN])).toBeNull();
  });
});
