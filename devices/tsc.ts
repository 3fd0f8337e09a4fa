// KVM_VCPU_TSC_CTRL: each vCPU's TSC offset, and the arithmetic that carries it to another host.
import type { AttributeCall } from "./attributes.ts";

/** A VM's two clocks at one instant, as KVM_GET_CLOCK gives them. */
export interface ClockReading {
  /** The host's TSC, in ticks of the guest's frequency. */
  tsc: bigint;
  /** kvmclock, in nanoseconds. */
  kvmclock: bigint;
}

export function tscOffsetCalls(offsets: readonly (bigint | undefined)[]): AttributeCall[] {
  const name = "KVM_VCPU_TSC_OFFSET", without = 'remove "tscOffset"';
  return offsets.flatMap((value, vcpu): AttributeCall[] =>
    value === undefined ? [] : [{ vcpu, name, value, without }]
  );
}

/**
 * The offset that keeps a vCPU's TSC in step with kvmclock across a move, modulo 2^64.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { migrateTscOffset } from "@lopside/lopside";
 *
 * // The pause took 1 ms, which is 2,000,000 ticks at 2 GHz. The new host's TSC is 500 lower.
 * const source = { tsc: 9_000n, kvmclock: 0n };
 * const destination = { tsc: 8_500n, kvmclock: 1_000_000n };
 * assert.equal(migrateTscOffset(7n, source, destination, 2_000_000), 2_000_507n);
 * ```
 */
export function migrateTscOffset(
  offset: bigint,
  source: ClockReading,
  destination: ClockReading,
  khz: number,
): bigint {
  const pauseTicks = (destination.kvmclock - source.kvmclock) * BigInt(khz) / 1_000_000n;
  return BigInt.asUintN(64, offset + pauseTicks + source.tsc - destination.tsc);
}
