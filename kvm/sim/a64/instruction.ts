// What decoding makes of an encoding, and the tools that every decoder shares.

import type { Core } from "./core.ts";
import type { Costs } from "./platform.ts";

/**
 * What an instruction tells the run loop: how many bytes to add to the PC, or one of the two
 * values below. They are not multiples of four, and make the loop look at the whole state again.
 */
export type Step = number;
export const NEXT: Step = 4;
/** The instruction retired and set the PC itself. */
export const JUMPED: Step = 1;
/** The instruction did not retire: it faulted or stopped the run. */
export const ABANDONED: Step = 2;

export type Execute = () => Step;

/** A closure over one core's registers. It depends on the encoding alone, never on its address. */
export interface Instruction {
  kind: keyof Costs;
  execute: Execute;
}

export function alu(execute: Execute): Instruction {
  return { kind: "alu", execute };
}

export function system(execute: Execute): Instruction {
  return { kind: "system", execute };
}

/** An encoding that the architecture leaves unused. */
export function unallocated(core: Core): Instruction {
  return system(() => core.raiseUndefined());
}

/** An encoding in space that extensions after Armv8.0 use. */
export function laterExtension(core: Core, encoding: number): Instruction {
  return system(() => core.stopUnsupported(encoding, false));
}

export function floatingPoint(core: Core, encoding: number): Instruction {
  return system(() => core.stopUnsupported(encoding, true));
}

/** Bits `high` down to `low`, both included, as the architecture writes its fields. */
export function bits(value: number, high: number, low: number): number {
  return value << 31 - high >>> 31 - high + low;
}

export function signedBits(value: number, high: number, low: number): number {
  return value << 31 - high >> 31 - high + low;
}

export function bit(value: number, position: number): boolean {
  return (value >>> position & 1) === 1;
}

/** The fields that sit in the same place in nearly every encoding. */
export interface Fields {
  /** Whether it works on X registers, not W. */
  wide: boolean;
  /** What to AND with a result's high half, since writing a W register clears it. */
  highMask: number;
  /** The destination, or the register that a load or store transfers. */
  rd: number;
  rn: number;
  ra: number;
  rm: number;
}

export function fields(encoding: number): Fields {
  return {
    wide: encoding < 0,
    highMask: encoding >> 31,
    rd: bits(encoding, 4, 0),
    rn: bits(encoding, 9, 5),
    ra: bits(encoding, 14, 10),
    rm: bits(encoding, 20, 16),
  };
}
