// The settings that say who may connect, and what each may do.

export interface Token {
  /** For messages and the log. The outcomes of writes belong to the name, so a new secret can keep them. */
  name: string;
  /** What the client gives as `token`. At least 16 characters. */
  secret: string;
  /** Each may do all that those before it may. */
  role: "procedures" | "read" | "write" | "admin";
  /** Those that it may call whatever its role. The role `procedures` may do nothing else. */
  procedures?: readonly string[];
  /** The highest priority that it may use. The default is 7. */
  priorityMax?: number;
}

export interface AccessOptions {
  /** With these, every client needs one. */
  tokens?: readonly Token[];
  /** Serve beyond the loopback without tokens, which lets anyone who can reach the port do anything. */
  allowAnonymous?: boolean;
  /** The web pages that may connect, beside the server's own, as in `https://shop.example`. */
  allowOrigins?: readonly string[];
  /** The names by which browsers may reach the server, beside `localhost`, its `host` and any address. */
  allowHosts?: readonly string[];
  /** The contents of the PEM files. The URL is then `wss://`. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array };
}

export const ACCESS_OPTIONS = ["tokens", "allowAnonymous", "allowOrigins", "allowHosts", "tls"] as const;
