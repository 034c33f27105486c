// The client's half of an import: rows in batches, a few in flight at a time.
import { encodeValue } from "../proto/encode-value.js";
import { DueError } from "../proto/errors.js";

const BATCH_ROWS = 128;
const BATCH_BYTES = 32_768;
const BATCHES_IN_FLIGHT = 16;

/** A row that is refused is among this many of the latest that were taken from the source. */
export const ROWS_UNANSWERED_MAX = BATCH_ROWS * (BATCHES_IN_FLIGHT + 1);

export type RowSource<Row> = Iterable<Row> | AsyncIterable<Row>;

/** Resolves to the number of rows, once the server has taken them all. */
export async function streamRows(
  rows: RowSource<unknown>,
  send: (batch: Uint8Array) => Promise<unknown>,
): Promise<number> {
  const inFlight: Promise<unknown>[] = [];
  let batch: unknown[] = [];
  let count = 0;
  const flush = async (): Promise<void> => {
    for (const bytes of encodeBatches(batch, count)) {
      if (inFlight.push(send(bytes)) > BATCHES_IN_FLIGHT) await inFlight.shift();
    }
    count += batch.length;
    batch = [];
  };
  for await (const row of rows) if (batch.push(row) === BATCH_ROWS) await flush();
  if (batch.length > 0) await flush();
  for (const answer of inFlight) await answer;
  return count;
}

/** Halving keeps large rows within a frame, and finds the one that cannot be encoded. */
function* encodeBatches(rows: unknown[], firstRow: number): Generator<Uint8Array> {
  let bytes: Uint8Array | undefined;
  try {
    bytes = encodeValue(rows, "the rows");
  } catch (error) {
    if (!(error instanceof DueError)) throw error;
    if (rows.length === 1) throw new DueError(error.code, error.message, { data: { row: firstRow } });
  }
  if (bytes && (bytes.length <= BATCH_BYTES || rows.length === 1)) {
    yield bytes;
    return;
  }
  const half = rows.length >> 1;
  yield* encodeBatches(rows.slice(0, half), firstRow);
  yield* encodeBatches(rows.slice(half), firstRow + half);
}
