import { integrated } from "./integrated.js";
import type { Protocol, ProtocolContext } from "./protocol.js";

export const PROTOCOLS = { integrated } satisfies Record<string, (context: ProtocolContext) => Protocol>;

export type ProtocolName = keyof typeof PROTOCOLS;
export const PROTOCOL_NAMES = Object.keys(PROTOCOLS) as ProtocolName[];
