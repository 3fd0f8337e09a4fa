// The condition flags, kept as the four bits NZCV, and the conditions that test them.

import { carryOut } from "./word.ts";

/** N and Z for a result whose most significant half is `top`. For 32 bits, `rest` is 0. */
export function resultFlags(top: number, rest: number): number {
  const any = top | rest;
  return top >>> 31 << 3 | ~(any | 0 - any) >>> 31 << 2;
}

/** NZCV for an addition whose most significant halves were `a` and `b`, giving `top`. */
export function additionFlags(a: number, b: number, top: number, rest: number): number {
  const overflow = ((a ^ top) & (b ^ top)) >>> 31;
  return resultFlags(top, rest) | carryOut(a, b, top) << 1 | overflow;
}

// Truth tables: bit i says whether the flag is set when NZCV is i.
const N = 0xff00, Z = 0xf0f0, C = 0xcccc, V = 0xaaaa, ALWAYS = 0xffff;
const GE = ~(N ^ V);
const HI = C & ~Z;
const GT = GE & ~Z;

/** The truth table of each condition code, from EQ and NE to AL and NV. */
export const CONDITIONS: readonly number[] = [Z, C, N, V, HI, GE, GT]
  .flatMap((table) => [table, ~table])
  .concat(ALWAYS, ALWAYS);

export function holds(condition: number, nzcv: number): boolean {
  return (condition >> nzcv & 1) === 1;
}
