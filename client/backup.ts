/** Hands on each piece of a backup while the next is fetched. Resolves to its size in bytes. */
export async function fetchBackup(
  next: () => Promise<unknown>,
  write: (piece: Uint8Array) => unknown,
): Promise<number> {
  let bytes = 0;
  for (let coming = next(), piece; (piece = (await coming) as Uint8Array).length > 0; bytes += piece.length) {
    coming = next();
    await write(piece);
  }
  return bytes;
}
