// Data processing with an immediate. Masks are worked out once, while decoding, so BigInt will do.

import { addOrSubtract, logical } from "./alu.ts";
import type { Core } from "./core.ts";
import {
  alu,
  bit,
  bits,
  fields,
  type Instruction,
  laterExtension,
  NEXT,
  signedBits,
  unallocated,
} from "./instruction.ts";
import { add, funnel, shiftRight, Word } from "./word.ts";

export function decodeDataImmediate(core: Core, encoding: number): Instruction {
  switch (bits(encoding, 25, 23)) {
    case 0b010:
      return addSubtractImmediate(core, encoding);
    case 0b011: // memory tags, minimum and maximum
      return laterExtension(core, encoding);
    case 0b100:
      return logicalImmediate(core, encoding);
    case 0b101:
      return moveWide(core, encoding);
    case 0b110:
      return bitfield(core, encoding);
    case 0b111:
      return extract(core, encoding);
    default:
      return pcRelative(core, encoding);
  }
}

/** ADR and ADRP. */
function pcRelative(core: Core, encoding: number): Instruction {
  const d = core.target(fields(encoding).rd);
  const scale = bit(encoding, 31) ? 4096 : 1;
  const offset = Word.of((signedBits(encoding, 23, 5) << 2 | bits(encoding, 30, 29)) * scale);
  return alu(() => {
    add(d, core.pc, offset).lo &= -scale;
    return NEXT;
  });
}

function addSubtractImmediate(core: Core, encoding: number): Instruction {
  const { rd, rn } = fields(encoding);
  const d = bit(encoding, 29) ? core.target(rd) : core.orSp(rd);
  const immediate = Word.of(bits(encoding, 21, 10) << (bit(encoding, 22) ? 12 : 0));
  return alu(addOrSubtract(core, encoding, d, core.orSp(rn), immediate));
}

function logicalImmediate(core: Core, encoding: number): Instruction {
  const { wide, rd, rn } = fields(encoding);
  // The immediate is a rotated run of ones, repeated. N:imms gives the period and the run's length.
  const imms = bits(encoding, 15, 10);
  const period = 2 ** (31 - Math.clz32(bits(encoding, 22, 22) << 6 | ~imms & 63));
  const length = imms % period + 1;
  if (length >= period || period === 64 && !wide) return unallocated(core);
  const element = rotateRight(ones(length), bits(encoding, 21, 16) % period, period);
  const immediate = Word.of(ones(64) / ones(period) * element);
  const d = bits(encoding, 30, 29) === 0b11 ? core.target(rd) : core.orSp(rd);
  return alu(logical(core, encoding, d, core.source(rn), immediate));
}

/** MOVN, MOVZ and MOVK. */
function moveWide(core: Core, encoding: number): Instruction {
  const { wide, highMask, rd } = fields(encoding);
  const opc = bits(encoding, 30, 29);
  const position = BigInt(16 * bits(encoding, 22, 21));
  if (opc === 0b01 || !wide && position >= 32) return unallocated(core);
  const immediate = BigInt(bits(encoding, 20, 5)) << position;
  const value = Word.of(opc === 0b00 ? ~immediate : immediate);
  const kept = Word.of(opc === 0b11 ? ~(0xffffn << position) : 0n);
  const d = core.target(rd);
  return alu(() => {
    d.set(d.lo & kept.lo | value.lo, (d.hi & kept.hi | value.hi) & highMask);
    return NEXT;
  });
}

/** SBFM, BFM and UBFM, which are also the shifts by a constant and the extensions. */
function bitfield(core: Core, encoding: number): Instruction {
  const { wide, rd, rn } = fields(encoding);
  const width = wide ? 64 : 32;
  const opc = bits(encoding, 30, 29);
  const rotation = bits(encoding, 21, 16);
  const topBit = bits(encoding, 15, 10);
  if (opc === 0b11 || bit(encoding, 22) !== wide || (rotation | topBit) >= width) {
    return unallocated(core);
  }

  // The source is rotated; `field` is where its wanted bits land, and `above` is all past them.
  const upToField = ones((topBit - rotation & width - 1) + 1);
  const fieldMask = rotateRight(ones(topBit + 1), rotation, width) & upToField;
  const field = Word.of(fieldMask);
  const d = core.target(rd), n = core.source(rn);
  const moveField = (into: Word): Word => {
    if (!wide) return into.set(funnel(n.lo, n.lo, rotation) & field.lo, 0);
    shiftRight(into, n, n, rotation);
    return into.set(into.lo & field.lo, into.hi & field.hi);
  };

  if (opc === 0b10) {
    return alu(() => {
      moveField(d);
      return NEXT;
    });
  }
  if (opc === 0b00) {
    const above = Word.of(ones(width) & ~upToField);
    return alu(() => {
      const sign = (topBit < 32 ? n.lo : n.hi) << ~topBit >> 31;
      moveField(d).set(d.lo | above.lo & sign, d.hi | above.hi & sign);
      return NEXT;
    });
  }
  const kept = Word.of(ones(width) & ~fieldMask);
  const moved = new Word();
  return alu(() => {
    moveField(moved);
    d.set(d.lo & kept.lo | moved.lo, d.hi & kept.hi | moved.hi);
    return NEXT;
  });
}

/** EXTR, which is also rotation by a constant. */
function extract(core: Core, encoding: number): Instruction {
  const { wide, rd, rn, rm } = fields(encoding);
  const amount = bits(encoding, 15, 10);
  const reserved = bits(encoding, 30, 29) !== 0 || bit(encoding, 21) || bit(encoding, 22) !== wide;
  if (reserved || !wide && amount >= 32) return unallocated(core);
  const d = core.target(rd), n = core.source(rn), m = core.source(rm);
  return alu(() => {
    if (wide) shiftRight(d, n, m, amount);
    else d.set(funnel(n.lo, m.lo, amount), 0);
    return NEXT;
  });
}

function ones(count: number): bigint {
  return (1n << BigInt(count)) - 1n;
}

function rotateRight(value: bigint, amount: number, width: number): bigint {
  return (value >> BigInt(amount) | value << BigInt(width - amount)) & ones(width);
}
