import { ceiling } from "./ceiling.js";
import { highPriority } from "./high-priority.js";
import { inheritance } from "./inheritance.js";
import { integrated } from "./integrated.js";
import { CONFLICT_POLICIES, type ConflictPolicy, intervals } from "./intervals.js";
import { multiversion } from "./multiversion.js";
import type { ProtocolFactory } from "./protocol.js";
import { timestamp } from "./timestamp.js";
import { twoPhase } from "./two-phase.js";

export const PROTOCOLS = {
  integrated,
  ceiling,
  "high-priority": highPriority,
  inheritance,
  "two-phase": twoPhase,
  intervals,
  multiversion,
  timestamp,
} satisfies Record<string, ProtocolFactory>;

export type ProtocolName = keyof typeof PROTOCOLS;
export const PROTOCOL_NAMES = Object.keys(PROTOCOLS) as ProtocolName[];

/** A protocol, or `intervals` with one of its policies. */
export type VariantName = ProtocolName | `intervals:${ConflictPolicy}`;

/** Every way to run, once each. */
export const VARIANT_NAMES: readonly VariantName[] = PROTOCOL_NAMES.flatMap<VariantName>((name) => {
  return name === "intervals" ? CONFLICT_POLICIES.map((policy) => `${name}:${policy}` as const) : name;
});

export function protocolFactory(variant: VariantName): ProtocolFactory {
  const [name, policy] = variant.split(":") as [ProtocolName, ConflictPolicy?];
  return policy ? (context) => intervals(context, policy) : PROTOCOLS[name];
}
