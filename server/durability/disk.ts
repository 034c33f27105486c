/** One folder of files. Nothing is safe from a crash until it has been flushed. Tests supply a simulated one. */
export interface Disk {
  /** How to name a file in a message. */
  pathOf(name: string): string;
  list(): Promise<string[]>;
  read(name: string): Promise<Uint8Array>;
  /** Opens a file for writing, creating it if need be. */
  open(name: string): Promise<DiskFile>;
  rename(from: string, to: string): Promise<void>;
  /** Makes the creations and renamings so far durable. */
  flushFolder(): Promise<void>;
}

export interface DiskFile {
  write(bytes: Uint8Array, offset: number): Promise<void>;
  truncate(size: number): Promise<void>;
  flush(): Promise<void>;
  close(): Promise<void>;
}
