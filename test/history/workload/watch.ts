// Wraps a protocol, to see from outside what it is asked, what it answers, and whom it restarts.
import { type Mode, READ, type Target, WRITE } from "../../../server/concurrency/lock-table.js";
import type { Contender, Guard, ProtocolFactory, Space } from "../../../server/concurrency/protocol.js";

export interface Use {
  readonly space: Space;
  readonly target: Target;
  readonly mode: Mode;
}

/** An attempt, as its protocol has dealt with it. */
export class Watched {
  readonly granted: Use[] = [];
  /** What it has been refused, until it is woken. */
  awaits: Use | "commit" | undefined;
  state: "running" | "committed" | "aborted" = "running";

  constructor(readonly contender: Contender) {}
}

export interface Watcher {
  onBegin?(attempt: Watched): void;
  onAsk?(attempt: Watched, asked: Use | "commit"): void;
  onWait?(attempt: Watched): void;
  /** `actor` is the one whose call into the protocol caused it. */
  onRestart?(victim: Watched, actor: Watched): void;
  onInherit?(attempt: Watched): void;
  onDemoted?(attempt: Watched): void;
  /** Comes before the protocol hears of it. */
  onEnd?(attempt: Watched): void;
  /** A call has returned to the engine, with all that it set off. */
  onSettled?(): void;
}

export function watched(factory: ProtocolFactory, watcher: Watcher): ProtocolFactory {
  return (context) => {
    const protocol = factory(context);
    const actors: Watched[] = [];

    const begin = (contender: Contender): Guard => {
      const attempt = new Watched(contender);
      watcher.onBegin?.(attempt);
      const guard = protocol.begin({
        get urgency() {
          return contender.urgency;
        },
        priority: contender.priority,
        claim: contender.claim,
        restart() {
          watcher.onRestart?.(attempt, actors.at(-1)!);
          contender.restart();
        },
        wake() {
          attempt.awaits = undefined;
          contender.wake();
        },
        inherit(urgency) {
          if (urgency !== contender.urgency) watcher.onInherit?.(attempt);
          contender.inherit(urgency);
        },
      });
      const act = (call: () => unknown) => {
        actors.push(attempt);
        call();
        actors.pop();
        if (actors.length === 0) watcher.onSettled?.();
      };
      const ask = (asked: Use | "commit", call: () => boolean) => {
        let allowed = false;
        watcher.onAsk?.(attempt, asked);
        act(() => {
          allowed = call();
          if (allowed && asked !== "commit") attempt.granted.push(asked);
          attempt.awaits = allowed || attempt.state !== "running" ? undefined : asked;
          if (attempt.awaits) watcher.onWait?.(attempt);
        });
        return allowed;
      };
      return {
        read: (space, target) => ask({ space, target, mode: READ }, () => guard.read(space, target)),
        readRange: (space, target) => ask({ space, target, mode: READ }, () => guard.readRange(space, target)),
        write: (space, target) => ask({ space, target, mode: WRITE }, () => guard.write(space, target)),
        mayCommit: () => ask("commit", () => guard.mayCommit()),
        end(committed, commit) {
          attempt.state = committed ? "committed" : "aborted";
          watcher.onEnd?.(attempt);
          act(() => guard.end(committed, commit));
        },
        protect: () => guard.protect?.(),
        onThrown: () => guard.onThrown?.(),
        onDemoted() {
          watcher.onDemoted?.(attempt);
          act(() => guard.onDemoted?.());
        },
        sees: guard.sees,
      };
    };

    return {
      begin,
      get size() {
        return protocol.size;
      },
      openSnapshot: protocol.openSnapshot?.bind(protocol),
    };
  };
}

/** Whether one use reads what the other writes. */
export function readsWhatIsWritten(read: Use, write: Use) {
  if (read.mode !== READ || write.mode !== WRITE || read.space !== write.space) return false;
  const [{ target }, key] = [read, write.target];
  return typeof target === "object" ? target.low <= key && key < target.high : target === key;
}
