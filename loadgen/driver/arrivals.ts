// When requests are planned. A shape maps a count of requests to the time by which that many are expected, so that
// processes can share one plan by each taking every nth request.
import type { Random } from "../random.js";

export type Arrivals =
  | { readonly kind: "constant" | "poisson" }
  /** From this rate at the start, in a straight line to the run's rate at the end. */
  | { readonly kind: "ramp"; readonly fromPerS: number }
  /** The run's rate, but for a burst in the middle of each period. */
  | { readonly kind: "burst"; readonly burstPerS: number; readonly burstS: number; readonly periodS: number };

/** One of the processes that share a load. */
export interface Share {
  readonly index: number;
  readonly count: number;
}

export const WHOLE: Share = { index: 0, count: 1 };

/** Each call gives the next planned time, in seconds from the start. */
export function planArrivals(
  { arrivals, rate, durationS }: { arrivals?: Arrivals; rate: number; durationS: number },
  share: Share,
  random: Random,
): () => number {
  const timeOf = shapeOf(arrivals, rate, durationS);
  if (arrivals?.kind === "poisson") {
    let expected = 0;
    return () => timeOf((expected += random.exponential(share.count)));
  }
  let planned = 0;
  return () => timeOf(share.index + share.count * planned++);
}

function shapeOf(arrivals: Arrivals | undefined, rate: number, durationS: number): (requests: number) => number {
  if (arrivals?.kind === "ramp") {
    const { fromPerS } = arrivals;
    const slope = (rate - fromPerS) / durationS;
    return (requests) => {
      // The root of from * t + slope * t^2 / 2 = requests, in the form that holds for a slope of zero too.
      const square = fromPerS ** 2 + 2 * slope * requests;
      if (square < 0) return Infinity;
      return requests === 0 ? 0 : (2 * requests) / (fromPerS + Math.sqrt(square));
    };
  }
  if (arrivals?.kind === "burst") {
    const { burstPerS, burstS, periodS } = arrivals;
    const before = (rate * (periodS - burstS)) / 2;
    const during = burstPerS * burstS;
    return (requests) => {
      const periods = Math.floor(requests / (2 * before + during));
      const rest = requests - periods * (2 * before + during);
      const inBurst = Math.min(during, Math.max(0, rest - before));
      return periods * periodS + inBurst / burstPerS + (rest - inBurst) / rate;
    };
  }
  return (requests) => requests / rate;
}
