// Shifts, reversals, counts and checksums of a register's bits.

import { funnel, shiftLeft, shiftRight, Word } from "./word.ts";

const LSL = 0, LSR = 1, ASR = 2; // and ROR
const scratch = new Word();

/** Shifts an X or W register by less than its width. `type` is the encoding's shift field. */
export function shift(d: Word, a: Word, type: number, amount: number, wide: boolean): Word {
  const { lo, hi } = a;
  switch (type) {
    case LSL:
      return wide ? shiftLeft(d, a, amount) : d.set(lo << amount, 0);
    case LSR:
      if (!wide) return d.set(lo >>> amount, 0);
      return amount < 32 ? d.set(funnel(hi, lo, amount), hi >>> amount) : d.set(hi >>> amount, 0);
    case ASR:
      if (!wide) return d.set(lo >> amount, 0);
      return d.set(amount < 32 ? funnel(hi, lo, amount) : hi >> amount, hi >> Math.min(amount, 31));
    default:
      return wide ? shiftRight(d, a, a, amount) : d.set(funnel(lo, lo, amount), 0);
  }
}

export function countLeadingZeros({ lo, hi }: Word, wide: boolean): number {
  if (!wide) return Math.clz32(lo);
  return hi === 0 ? 32 + Math.clz32(lo) : Math.clz32(hi);
}

/** How many bits after the sign bit are equal to it. */
export function countLeadingSigns({ lo, hi }: Word, wide: boolean): number {
  const sign = (wide ? hi : lo) >> 31;
  return countLeadingZeros(scratch.set(lo ^ sign, hi ^ sign), wide) - 1;
}

/** The lower of each pair of groups, for groups of 1, 2, 4, 8 and 16 bits. */
const LOWER_GROUPS = [0x55555555, 0x33333333, 0x0f0f0f0f, 0x00ff00ff, 0x0000ffff];

/** Reverses the order of `element`-bit pieces in each `container` bits, by swapping neighbours. */
export function reverse(d: Word, { lo, hi }: Word, element: number, container: number): Word {
  for (let group = element; group < Math.min(container, 32); group *= 2) {
    const lower = LOWER_GROUPS[31 - Math.clz32(group)];
    lo = (lo & lower) << group | lo >>> group & lower;
    hi = (hi & lower) << group | hi >>> group & lower;
  }
  return container === 64 ? d.set(hi, lo) : d.set(lo, hi);
}

/** Feeds the low `size` bytes of `data` into a CRC-32 or CRC-32C. */
export function crc32(crc: number, data: Word, size: number, castagnoli: boolean): number {
  const polynomial = castagnoli ? 0x82f63b78 : 0xedb88320;
  for (let i = 0; i < 8 * size; i++) {
    const next = (i < 32 ? data.lo : data.hi) >>> i;
    crc = crc >>> 1 ^ polynomial & (crc ^ next) << 31 >> 31;
  }
  return crc;
}
