// The names of tables, columns and indexes.

/** PostgreSQL's parser keeps no more of a name, so SQL could not reach whatever had a longer one. */
export const NAME_BYTES_MAX = 63;

/** The whole characters at the start of a name that fit in so many bytes. */
export function cutName(name: string, bytes = NAME_BYTES_MAX): string {
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(bytes)).read);
}
