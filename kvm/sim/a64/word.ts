// 64-bit arithmetic on pairs of 32-bit halves, because BigInt is too slow for every instruction.

const TWO_TO_32 = 2 ** 32;

/**
 * A mutable 64-bit value: a register, an immediate or a temporary. Each half is always a signed
 * 32-bit integer, which the engine stores unboxed. The functions below write to their first
 * argument, which may also be a source.
 */
export class Word {
  lo = 0;
  hi = 0;

  static of(value: bigint | number): Word {
    return new Word().setBig(BigInt(value));
  }

  set(lo: number, hi: number): this {
    this.lo = lo | 0;
    this.hi = hi | 0;
    return this;
  }

  copy(from: Word): this {
    return this.set(from.lo, from.hi);
  }

  setBig(value: bigint): this {
    return this.set(Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n)));
  }

  toBig(): bigint {
    return BigInt(this.hi >>> 0) << 32n | BigInt(this.lo >>> 0);
  }

  /** The unsigned value, exact below 2^53. */
  toNumber(): number {
    return (this.hi >>> 0) * TWO_TO_32 + (this.lo >>> 0);
  }

  equals(other: Word): boolean {
    return this.lo === other.lo && this.hi === other.hi;
  }
}

/** The carry out of the 32-bit addition of `a`, `b` and any carry in that gave `sum`. */
export function carryOut(a: number, b: number, sum: number): number {
  return (a & b | (a | b) & ~sum) >>> 31;
}

export function add(d: Word, a: Word, b: Word): Word {
  const lo = a.lo + b.lo | 0;
  return d.set(lo, a.hi + b.hi + carryOut(a.lo, b.lo, lo));
}

/** Adds a signed 32-bit number. */
export function addOffset(d: Word, a: Word, offset: number): Word {
  const lo = a.lo + offset | 0;
  return d.set(lo, a.hi + (offset >> 31) + carryOut(a.lo, offset, lo));
}

export function subtract(d: Word, a: Word, b: Word): Word {
  const lo = a.lo - b.lo | 0;
  return d.set(lo, a.hi + ~b.hi + carryOut(a.lo, ~b.lo, lo));
}

export function isBelow(a: Word, b: Word): boolean {
  return a.hi === b.hi ? a.lo >>> 0 < b.lo >>> 0 : a.hi >>> 0 < b.hi >>> 0;
}

export function isLess(a: Word, b: Word): boolean {
  return a.hi === b.hi ? a.lo >>> 0 < b.lo >>> 0 : a.hi < b.hi;
}

/** Zero- or sign-extends the low `size` bytes. */
export function extend(d: Word, a: Word, size: number, signed: boolean): Word {
  if (size === 8) return d.copy(a);
  const unused = 32 - 8 * size;
  const top = a.lo << unused;
  return signed ? d.set(top >> unused, top >> 31) : d.set(top >>> unused, 0);
}

/** The 32 bits of `high:low` that start at bit `amount`, which is taken modulo 32. */
export function funnel(high: number, low: number, amount: number): number {
  return low >>> amount | high << 1 << ~amount;
}

export function shiftLeft(d: Word, a: Word, amount: number): Word {
  const { lo, hi } = a;
  if (amount >= 32) return d.set(0, lo << amount);
  return d.set(lo << amount, hi << amount | lo >>> 1 >>> ~amount);
}

/** Shifts right, bringing in the bits of `above:a` from the top. */
export function shiftRight(d: Word, above: Word, a: Word, amount: number): Word {
  return amount < 32
    ? d.set(funnel(a.hi, a.lo, amount), funnel(above.lo, a.hi, amount))
    : d.set(funnel(above.lo, a.hi, amount), funnel(above.hi, above.lo, amount));
}

/** The high half of an unsigned 32 x 32-bit product. */
export function productHigh(a: number, b: number): number {
  // A double loses only low bits of the product, and `imul` has those, so rounding is exact.
  return ((a >>> 0) * (b >>> 0) - (Math.imul(a, b) >>> 0)) / TWO_TO_32 + 0.5 | 0;
}

export function multiply(d: Word, a: Word, b: Word): Word {
  const cross = Math.imul(a.lo, b.hi) + Math.imul(a.hi, b.lo);
  return d.set(Math.imul(a.lo, b.lo), productHigh(a.lo, b.lo) + cross);
}

const term = new Word();
const total = new Word();

/** The high 64 bits of the 128-bit product. */
export function multiplyHigh(d: Word, a: Word, b: Word, signed: boolean): Word {
  const middle = (productHigh(a.lo, b.lo) >>> 0) +
    (Math.imul(a.lo, b.hi) >>> 0) + (Math.imul(a.hi, b.lo) >>> 0);
  total.set(Math.imul(a.hi, b.hi), productHigh(a.hi, b.hi));
  add(total, total, term.set(productHigh(a.lo, b.hi), 0));
  add(total, total, term.set(productHigh(a.hi, b.lo), 0));
  addOffset(total, total, middle / TWO_TO_32 | 0);
  if (signed && a.hi < 0) subtract(total, total, b);
  if (signed && b.hi < 0) subtract(total, total, a);
  return d.copy(total);
}

export const ZERO: Readonly<Word> = new Word();
const remainder = new Word();
const divisor = new Word();
/** Takes off more than the rounding of doubles can add, so that an estimate is never too high. */
const JUST_UNDER_ONE = 1 - 2 ** -50;

/** Rounds toward zero. Dividing by zero gives zero. */
export function divide(d: Word, a: Word, b: Word, signed: boolean): Word {
  if (b.equals(ZERO)) return d.copy(ZERO);
  const negative = signed && (a.hi ^ b.hi) < 0;
  remainder.copy(signed && a.hi < 0 ? subtract(term, ZERO, a) : a);
  divisor.copy(signed && b.hi < 0 ? subtract(term, ZERO, b) : b);
  total.copy(ZERO);
  // Long division, with about 50 bits of the quotient in each step.
  while (!isBelow(remainder, divisor)) {
    const ratio = remainder.toNumber() / divisor.toNumber();
    const estimate = Math.max(1, Math.floor(ratio * JUST_UNDER_ONE));
    add(total, total, term.set(estimate, estimate / TWO_TO_32));
    subtract(remainder, remainder, multiply(term, term, divisor));
  }
  return negative ? subtract(d, ZERO, total) : d.copy(total);
}
