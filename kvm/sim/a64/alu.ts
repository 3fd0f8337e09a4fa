// Addition and logic, shared by the immediate and register forms: they differ only in operand `m`.

import type { Core } from "./core.ts";
import { additionFlags, resultFlags } from "./flags.ts";
import { bit, bits, type Execute, fields, NEXT } from "./instruction.ts";
import { carryOut, type Word } from "./word.ts";

/** ADD, ADDS, SUB and SUBS. A subtraction adds the complement, with a carry in. */
export function addOrSubtract(core: Core, encoding: number, d: Word, n: Word, m: Word): Execute {
  const { wide, highMask } = fields(encoding);
  const invert = bit(encoding, 30) ? -1 : 0;
  if (bit(encoding, 29)) {
    return () => {
      core.nzcv = addWithCarry(d, n, m, invert, invert & 1, wide);
      return NEXT;
    };
  }
  return () => {
    const a = n.lo, b = m.lo ^ invert;
    const lo = a + b - invert | 0;
    d.set(lo, n.hi + (m.hi ^ invert) + carryOut(a, b, lo) & highMask);
    return NEXT;
  };
}

/** Sets `d` to `n + (m ^ invert) + carry`, and returns the flags. */
export function addWithCarry(
  d: Word,
  n: Word,
  m: Word,
  invert: number,
  carry: number,
  wide: boolean,
): number {
  const aLo = n.lo, bLo = m.lo ^ invert;
  const lo = aLo + bLo + carry | 0;
  if (!wide) {
    d.set(lo, 0);
    return additionFlags(aLo, bLo, lo, 0);
  }
  const aHi = n.hi, bHi = m.hi ^ invert;
  const hi = aHi + bHi + carryOut(aLo, bLo, lo) | 0;
  d.set(lo, hi);
  return additionFlags(aHi, bHi, hi, lo);
}

/** AND, ORR, EOR and ANDS. */
export function logical(core: Core, encoding: number, d: Word, n: Word, m: Word): Execute {
  const { wide, highMask } = fields(encoding);
  switch (bits(encoding, 30, 29)) {
    case 0b00:
      return () => {
        d.set(n.lo & m.lo, n.hi & m.hi & highMask);
        return NEXT;
      };
    case 0b01:
      return () => {
        d.set(n.lo | m.lo, (n.hi | m.hi) & highMask);
        return NEXT;
      };
    case 0b10:
      return () => {
        d.set(n.lo ^ m.lo, (n.hi ^ m.hi) & highMask);
        return NEXT;
      };
    default:
      return () => {
        d.set(n.lo & m.lo, n.hi & m.hi & highMask);
        core.nzcv = wide ? resultFlags(d.hi, d.lo) : resultFlags(d.lo, 0);
        return NEXT;
      };
  }
}
