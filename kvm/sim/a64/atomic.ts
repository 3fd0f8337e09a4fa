// Exclusive, ordered and atomic accesses. Cores take turns, so each instruction is indivisible.

import { access } from "./addressing.ts";
import type { Core } from "./core.ts";
import { type Transfer, transfer } from "./data_port.ts";
import {
  ABANDONED,
  bit,
  bits,
  fields,
  type Instruction,
  laterExtension,
  NEXT,
  unallocated,
} from "./instruction.ts";
import { READ, WRITE } from "./mmu.ts";
import { add, addOffset, extend, isBelow, isLess, Word } from "./word.ts";

export function decodeExclusive(core: Core, encoding: number): Instruction {
  const { wide, rd, ra, rm } = fields(encoding);
  const size = 1 << bits(encoding, 31, 30), pairSize = bit(encoding, 30) ? 8 : 4;
  if (!bit(encoding, 21)) {
    if (!bit(encoding, 23)) return exclusive(core, encoding, size, [rd]);
    return bit(encoding, 15)
      ? ordered(core, encoding, bit(encoding, 22))
      : laterExtension(core, encoding); // limited ordering regions
  }
  if (!bit(encoding, 23) && wide) return exclusive(core, encoding, pairSize, [rd, ra]);
  if (ra !== 31) return unallocated(core);
  if (bit(encoding, 23)) return compareAndSwap(core, encoding, size, [rm], [rd]);
  if ((rm | rd) & 1) return unallocated(core);
  return compareAndSwap(core, encoding, pairSize, [rm, rm + 1], [rd, rd + 1]);
}

/** LDAR, STLR and LDAPR. */
function ordered(core: Core, encoding: number, loads: boolean): Instruction {
  const { rd, rn } = fields(encoding);
  const how = transfer(1 << bits(encoding, 31, 30), { mustAlign: true, hasSyndrome: true });
  const t = loads ? core.target(rd) : core.source(rd);
  const { data } = core, address = core.orSp(rn);
  return access(core, encoding, loads, () => {
    return (loads ? data.load(address, how, t) : data.store(address, how, t)) ? NEXT : ABANDONED;
  });
}

/** LDXR, STXR, LDXP and STXP, with or without acquire and release. */
function exclusive(core: Core, encoding: number, size: number, registers: number[]): Instruction {
  const { rn, rm } = fields(encoding);
  const loads = bit(encoding, 22);
  const values = registers.map((r) => loads ? core.target(r) : core.source(r));
  const { data } = core, base = core.orSp(rn), status = core.target(rm), how = transfer(size);
  return access(core, encoding, loads, () => {
    const physical = data.checkAtomic(base, size * values.length, loads ? READ : WRITE);
    if (physical === undefined) return ABANDONED;
    if (loads) {
      data.markExclusive(physical);
      move(core, "load", base, how, values);
    } else {
      const held = data.clearExclusive() === physical;
      if (held) move(core, "store", base, how, values);
      status.set(held ? 0 : 1, 0);
    }
    return NEXT;
  });
}

/** CAS and CASP. */
function compareAndSwap(
  core: Core,
  encoding: number,
  size: number,
  compared: number[],
  swapped: number[],
): Instruction {
  const base = core.orSp(fields(encoding).rn), how = transfer(size), expected = new Word();
  const found = compared.map(() => new Word());
  const replacements = swapped.map((r) => core.source(r));
  return access(core, encoding, false, () => {
    if (core.data.checkAtomic(base, size * found.length, WRITE) === undefined) return ABANDONED;
    move(core, "load", base, how, found);
    if (compared.every((r, i) => extend(expected, core.source(r), size, false).equals(found[i]))) {
      move(core, "store", base, how, replacements);
    }
    compared.forEach((r, i) => core.target(r).copy(found[i]));
    return NEXT;
  });
}

/**
 * Each gives the value to store, and may reuse `old` for it. Both values come sign-extended, which
 * keeps their unsigned order too.
 */
const OPERATIONS: readonly ((old: Word, operand: Word) => Word)[] = [
  (old, operand) => add(old, old, operand), // LDADD
  (old, operand) => old.set(old.lo & ~operand.lo, old.hi & ~operand.hi), // LDCLR
  (old, operand) => old.set(old.lo ^ operand.lo, old.hi ^ operand.hi), // LDEOR
  (old, operand) => old.set(old.lo | operand.lo, old.hi | operand.hi), // LDSET
  (old, operand) => isLess(old, operand) ? operand : old, // LDSMAX
  (old, operand) => isLess(old, operand) ? old : operand, // LDSMIN
  (old, operand) => isBelow(old, operand) ? operand : old, // LDUMAX
  (old, operand) => isBelow(old, operand) ? old : operand, // LDUMIN
  (_, operand) => operand, // SWP
];
const LDAPR = 0b1100;

/** The atomic read-modify-write instructions of Armv8.1. */
export function decodeAtomic(core: Core, encoding: number): Instruction {
  const { rd, rn, rm } = fields(encoding);
  const opcode = bits(encoding, 15, 12);
  if (opcode === LDAPR && bits(encoding, 23, 22) === 0b10 && rm === 31) {
    return ordered(core, encoding, true);
  }
  const operate = OPERATIONS.at(opcode);
  if (!operate) return laterExtension(core, encoding);
  const size = 1 << bits(encoding, 31, 30), how = transfer(size);
  const { data } = core, base = core.orSp(rn), s = core.source(rm), t = core.target(rd);
  const found = new Word(), old = new Word(), operand = new Word();
  return access(core, encoding, false, () => {
    if (data.checkAtomic(base, size, WRITE) === undefined) return ABANDONED;
    data.load(base, how, found);
    data.store(base, how, operate(extend(old, found, size, true), extend(operand, s, size, true)));
    t.copy(found);
    return NEXT;
  });
}

const cursor = new Word();

/** Moves registers to or from consecutive memory that `checkAtomic` has passed. */
function move(core: Core, way: "load" | "store", start: Word, how: Transfer, values: Word[]): void {
  cursor.copy(start);
  for (const value of values) {
    core.data[way](cursor, how, value);
    addOffset(cursor, cursor, how.size);
  }
}
