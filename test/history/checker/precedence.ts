// Who must come before whom: a graph that never takes a cycle, and a search through what is only "this or that".

/** `from` must come before `to`. */
export interface Edge<Reason> {
  readonly from: number;
  readonly to: number;
  readonly reason: Reason;
}

/** One of the two must hold. The likelier is first. */
export type Choice<Reason> = readonly [Edge<Reason>, Edge<Reason>];

/** The cycle that an edge would close, or for a choice the two that its edges would. */
export type Cycles<Reason> = Edge<Reason>[][];

/** The search can take exponential time. This many wrong guesses are reported, and never taken for a verdict. */
const WRONG_GUESSES_MAX = 100_000;

export class Precedence<Reason> {
  readonly #words: number;
  /** A row of bits for each node: the nodes that it reaches, itself included. */
  readonly #reach: Int32Array;
  readonly #edges: Edge<Reason>[] = [];
  #wrongGuesses = 0;

  constructor(private readonly size: number) {
    this.#words = Math.ceil(size / 32);
    this.#reach = new Int32Array(size * this.#words);
    for (let node = 0; node < size; node++) this.#reach[node * this.#words + (node >> 5)] = 1 << node;
  }

  reaches(from: number, to: number) {
    return (this.#reach[from * this.#words + (to >> 5)] & (1 << to)) !== 0;
  }

  /** Adds the edge, unless it would close a cycle. */
  require(edge: Edge<Reason>): Cycles<Reason> | undefined {
    const { from, to } = edge;
    if (this.reaches(to, from)) return [this.#cycleOf(edge)];
    if (this.reaches(from, to)) return undefined;
    this.#edges.push(edge);
    const [reach, words] = [this.#reach, this.#words];
    for (let node = 0; node < this.size; node++) {
      if (!this.reaches(node, from) || this.reaches(node, to)) continue;
      for (let word = 0; word < words; word++) reach[node * words + word] |= reach[to * words + word];
    }
    return undefined;
  }

  /** Adds an edge of every choice, or gives the first dead end if there is no way to. */
  choose(choices: readonly Choice<Reason>[]): Cycles<Reason> | undefined {
    let open = choices;
    for (let edges = -1; edges !== this.#edges.length;) {
      edges = this.#edges.length;
      const undecided: Choice<Reason>[] = [];
      for (const choice of open) {
        const [a, b] = choice;
        if (this.reaches(a.from, a.to) || this.reaches(b.from, b.to)) continue;
        const [notA, notB] = [this.reaches(a.to, a.from), this.reaches(b.to, b.from)];
        if (notA && notB) return [this.#cycleOf(a), this.#cycleOf(b)];
        if (notA || notB) this.require(notA ? b : a);
        else undecided.push(choice);
      }
      open = undecided;
    }
    return open.length > 0 ? this.#guess(open) : undefined;
  }

  /** The nodes, in an order that every edge follows. */
  order() {
    const nodes = Array.from({ length: this.size }, (_, node) => node);
    const reached = nodes.map((from) => nodes.reduce((count, to) => count + Number(this.reaches(from, to)), 0));
    return nodes.sort((a, b) => reached[b] - reached[a]);
  }

  #guess(open: readonly Choice<Reason>[]): Cycles<Reason> | undefined {
    const [reach, edges] = [this.#reach.slice(), this.#edges.length];
    let deadEnd: Cycles<Reason> | undefined;
    for (const edge of open[0]) {
      const cycles = this.require(edge) ?? this.choose(open);
      if (!cycles) return undefined;
      if (++this.#wrongGuesses > WRONG_GUESSES_MAX) throw new Error("the search for a serial order gave up");
      deadEnd ??= cycles;
      this.#reach.set(reach);
      this.#edges.length = edges;
    }
    return deadEnd;
  }

  #cycleOf(closing: Edge<Reason>) {
    const paths = new Map([[closing.to, [closing]]]);
    for (const [node, path] of paths) {
      for (const edge of this.#edges)
        if (edge.from === node && !paths.has(edge.to)) paths.set(edge.to, [...path, edge]);
    }
    return paths.get(closing.from)!;
  }
}
