// The dashboard: joins the feed to the panels, and says what state the server is in.
import type { Database, DueError, Stats } from "../index.js";
import { Charts } from "./charts.js";
import { byId, setText } from "./dom.js";
import { type FeedListener, follow } from "./feed.js";
import { plural, timeOfDay, uptime } from "./format.js";
import { showMisses } from "./misses.js";
import { type Period, periodBetween } from "./period.js";
import { QueryBox } from "./query-box.js";
import { showTables } from "./tables.js";
import { showTasks } from "./tasks.js";
import { showTiles } from "./tiles.js";
import { showWork } from "./work.js";

/** One second holds too few requests of a rare kind to give them a percentile. */
const WINDOW_MS = 10_000;

/** Fewer rejections in a second than this are not yet overload. */
const SHEDDING = { least: 5, share: 1 / 20 };
const STATES = {
  live: ["Live", "good"],
  idle: ["Idle", ""],
  shedding: ["Shedding load", "warn"],
  failed: ["Read-only", "bad"],
  disconnected: ["Disconnected", "bad"],
  locked: ["Token needed", "warn"],
} as const;

class Dashboard implements FeedListener {
  readonly #main = document.querySelector("main")!;
  readonly #signIn = byId("sign-in");
  readonly #charts = new Charts(byId("charts"));
  readonly #queryBox = new QueryBox();
  /** Oldest first, back to the start of the window. */
  #readings: Stats[] = [];
  #readAt: Date | undefined;
  #gaveToken = false;

  constructor() {
    this.#signIn.addEventListener("submit", (event) => {
      event.preventDefault();
      const input = byId("token", HTMLInputElement);
      this.#gaveToken = this.#signIn.hidden = true;
      void follow(input.value, this);
      input.value = "";
    });
  }

  onStats(stats: Stats, db: Database): void {
    const readings = this.#readings;
    const last = readings.at(-1);
    readings.push(stats);
    while (readings.length > 2 && readings[1]!.uptimeMs <= stats.uptimeMs - WINDOW_MS) readings.shift();
    const latest = last && periodBetween(last, stats);
    const window = last && periodBetween(readings[0]!, stats);
    this.#readAt = new Date();
    this.#main.hidden = false;

    const { scheduler, protocol, durability } = db.server;
    const modes = [`scheduler ${scheduler}`, `protocol ${protocol}`, `durability ${durability}`];
    const about = [location.host, ...modes, plural(stats.connections, "connection"), `up ${uptime(stats.uptimeMs)}`];
    setText(byId("about"), about.join(" · "));
    if (stats.log.failed)
      this.#setState("failed", "The log could not be written. Only reads are served until a restart.");
    else this.#setState(stateOf(latest));
    if (latest) this.#charts.add(latest);
    showTiles(latest);
    showWork(window);
    showMisses(stats.misses);
    showTasks(stats.tasks);
    showTables(stats);
    this.#queryBox.use(db, stats.tables);
  }

  onLost(): void {
    const shown = this.#readAt ? ` These figures are from ${timeOfDay(this.#readAt)}.` : "";
    this.#setState("disconnected", `The server does not answer. Trying again every second.${shown}`);
    this.#forget();
  }

  onRefused({ code, message }: DueError): void {
    this.#setState("locked");
    this.#forget();
    this.#main.hidden = true;
    this.#signIn.hidden = false;
    const problem = code === "forbidden" ? `Not enough: ${message}.` : "The server does not know that token.";
    setText(byId("sign-in-problem"), this.#gaveToken ? problem : "");
    byId("token").focus();
  }

  /** The next reading may be of a new server, whose counts began again. */
  #forget(): void {
    this.#readings = [];
    this.#charts.interrupt();
    this.#queryBox.use(undefined);
  }

  #setState(state: keyof typeof STATES, notice = ""): void {
    const [label, tone] = STATES[state];
    document.body.dataset.state = state;
    document.title = `duedb · ${label}`;
    setText(byId("status"), label, `pill ${tone}`);
    setText(byId("notice"), notice);
    byId("notice").hidden = notice === "";
  }
}

function stateOf(period: Period | undefined): keyof typeof STATES {
  if (!period) return "live";
  const { offered, outcomes } = period.total;
  if (offered === 0) return "idle";
  return outcomes.rejected > Math.max(SHEDDING.least, SHEDDING.share * offered) ? "shedding" : "live";
}

void follow(undefined, new Dashboard());
