import type { ExportPage } from "../proto/tables.js";

/** Hands on each page of an export while the next is fetched. Resolves to the number of rows. */
export async function fetchPages(next: () => Promise<unknown>, write: (page: ExportPage) => unknown): Promise<number> {
  for (let coming = next(), rows = 0; ;) {
    const page = (await coming) as ExportPage;
    const count = page.rows.length;
    if (count > 0) coming = next();
    // An empty table still has its columns.
    if (count > 0 || rows === 0) await write(page);
    if (count === 0) return rows;
    rows += count;
  }
}
