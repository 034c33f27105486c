// Rebuilds the store by reading the log from its start. It changes nothing on the disk.
import { ByteReader } from "../../proto/bytes.js";
import { messageOf } from "../../proto/errors.js";
import type { Store } from "../storage/store.js";
import type { Disk } from "./disk.js";
import { decodeRecord, type LogRecord } from "./records.js";
import { Replay } from "./replay.js";
import { damaged, decodeSegmentHeader, isSegmentName, readBlock, SEGMENT_HEADER_BYTES } from "./segment-format.js";
import type { LogEnd } from "./segment-writer.js";

export interface Recovered {
  readonly lastRecord: number;
  /** Absent when the folder has no log yet. */
  readonly end: LogEnd | undefined;
  /** What a crash left after the last good block: a torn block, or only the zeros that the file had grown by. */
  readonly tail: { readonly path: string; readonly offset: number; readonly bytes: number; torn: boolean } | undefined;
}

/** `follow` sees every record, after it has been applied to the store. */
export async function recover(
  disk: Disk,
  store: Store,
  follow: (record: LogRecord, number: number) => void,
): Promise<Recovered> {
  const replay = new Replay(store);
  let next = 1;
  let end: Recovered["end"];
  let tail: Recovered["tail"];

  for (const name of (await disk.list()).filter(isSegmentName).sort()) {
    if (tail) throw damaged(tail.path, tail.offset, "a block is unreadable, and later files follow it");
    const path = disk.pathOf(name);
    const bytes = await disk.read(name);
    const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const { salt, firstRecord } = decodeSegmentHeader(file, path);
    if (firstRecord !== next) throw damaged(path, 0, `it starts at record ${firstRecord}, where ${next} should follow`);

    let offset = SEGMENT_HEADER_BYTES;
    for (let block; (block = readBlock(file, offset, salt, next, next)); offset = block.end) {
      try {
        for (const reader = new ByteReader(block.records); !reader.done; next++) {
          const record = decodeRecord(reader, store);
          replay.apply(record, next);
          follow(record, next);
        }
      } catch (error) {
        throw damaged(path, offset, `record ${next} cannot be applied: ${messageOf(error)}`);
      }
      store.markDurable(next - 1);
      store.reclaim(Infinity);
    }
    end = { name, salt, offset };
    if (offset < file.length) tail = judgeTail(file, path, end, next);
  }
  replay.finish();
  return { lastRecord: next - 1, end, tail };
}

function judgeTail(file: Buffer, path: string, { salt, offset }: LogEnd, next: number): Recovered["tail"] {
  const torn = file.subarray(offset).some((byte) => byte !== 0);
  const stray = readBlock(file, offset, salt, 1, Infinity);
  if (stray) throw damaged(path, offset, `a block starts at record ${stray.firstRecord}, where ${next} should follow`);
  for (let at = offset + 1; torn && at < file.length; at++) {
    if (readBlock(file, at, salt, next, next + file.length)) {
      throw damaged(path, offset, `a block is unreadable, and a good one follows at offset ${at}`);
    }
  }
  return { path, offset, bytes: file.length - offset, torn };
}
