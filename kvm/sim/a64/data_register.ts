// Data processing on registers.

import { addOrSubtract, addWithCarry, logical } from "./alu.ts";
import { countLeadingSigns, countLeadingZeros, crc32, reverse, shift } from "./bitwise.ts";
import type { Core } from "./core.ts";
import { CONDITIONS, holds } from "./flags.ts";
import {
  alu,
  bit,
  bits,
  type Execute,
  fields,
  type Instruction,
  laterExtension,
  NEXT,
  unallocated,
} from "./instruction.ts";
import {
  add,
  addOffset,
  divide,
  extend,
  multiply,
  multiplyHigh,
  shiftLeft,
  subtract,
  Word,
} from "./word.ts";

export function decodeDataRegister(core: Core, encoding: number): Instruction {
  if (!bit(encoding, 28)) {
    const extended = bit(encoding, 24) && bit(encoding, 21);
    return extended ? extendedRegister(core, encoding) : shiftedRegister(core, encoding);
  }
  if (bit(encoding, 24)) return threeSources(core, encoding);
  switch (bits(encoding, 23, 21)) {
    case 0b000:
      return withCarry(core, encoding);
    case 0b010:
      return conditionalCompare(core, encoding);
    case 0b100:
      return conditionalSelect(core, encoding);
    case 0b110:
      return bit(encoding, 30) ? oneSource(core, encoding) : twoSources(core, encoding);
    default:
      return unallocated(core);
  }
}

/** Addition and logic whose second operand is shifted, and for BIC, ORN and EON inverted. */
function shiftedRegister(core: Core, encoding: number): Instruction {
  const { wide, rd, rn, rm } = fields(encoding);
  const arithmetic = bit(encoding, 24);
  const type = bits(encoding, 23, 22);
  const amount = bits(encoding, 15, 10);
  const invert = bit(encoding, 21) ? -1 : 0;
  if (!wide && amount >= 32 || arithmetic && type === 0b11) return unallocated(core);

  const operate = (operand: Word): Execute =>
    (arithmetic ? addOrSubtract : logical)(
      core,
      encoding,
      core.target(rd),
      core.source(rn),
      operand,
    );
  const m = core.source(rm);
  if (amount === 0 && !invert) return alu(operate(m));
  const operand = new Word();
  const execute = operate(operand);
  return alu(() => {
    shift(operand, m, type, amount, wide).set(operand.lo ^ invert, operand.hi ^ invert);
    return execute();
  });
}

/** Addition whose second operand is extended from a narrower size, then scaled. */
function extendedRegister(core: Core, encoding: number): Instruction {
  const { rd, rn, rm } = fields(encoding);
  const scale = bits(encoding, 12, 10);
  if (scale > 4 || bits(encoding, 23, 22) !== 0) return unallocated(core);
  const size = 1 << bits(encoding, 14, 13);
  const signed = bit(encoding, 15);
  const d = bit(encoding, 29) ? core.target(rd) : core.orSp(rd);
  const m = core.source(rm), operand = new Word();
  const execute = addOrSubtract(core, encoding, d, core.orSp(rn), operand);
  return alu(() => {
    shiftLeft(operand, extend(operand, m, size, signed), scale);
    return execute();
  });
}

/** ADC, ADCS, SBC and SBCS. */
function withCarry(core: Core, encoding: number): Instruction {
  if (bits(encoding, 15, 10) !== 0) return laterExtension(core, encoding);
  const { wide, rd, rn, rm } = fields(encoding);
  const invert = bit(encoding, 30) ? -1 : 0;
  const setsFlags = bit(encoding, 29);
  const d = core.target(rd), n = core.source(rn), m = core.source(rm);
  return alu(() => {
    const flags = addWithCarry(d, n, m, invert, core.nzcv >> 1 & 1, wide);
    if (setsFlags) core.nzcv = flags;
    return NEXT;
  });
}

/** CCMN and CCMP. */
function conditionalCompare(core: Core, encoding: number): Instruction {
  if (!bit(encoding, 29) || bit(encoding, 10) || bit(encoding, 4)) return unallocated(core);
  const { wide, rn, rm } = fields(encoding);
  const condition = CONDITIONS[bits(encoding, 15, 12)];
  const otherwise = bits(encoding, 3, 0);
  const invert = bit(encoding, 30) ? -1 : 0;
  const d = core.target(31), n = core.source(rn);
  const m = bit(encoding, 11) ? Word.of(rm) : core.source(rm);
  return alu(() => {
    const compares = holds(condition, core.nzcv);
    core.nzcv = compares ? addWithCarry(d, n, m, invert, invert & 1, wide) : otherwise;
    return NEXT;
  });
}

/** CSEL, CSINC, CSINV and CSNEG. */
function conditionalSelect(core: Core, encoding: number): Instruction {
  if (bit(encoding, 29) || bit(encoding, 11)) return unallocated(core);
  const { highMask, rd, rn, rm } = fields(encoding);
  const condition = CONDITIONS[bits(encoding, 15, 12)];
  const invert = bit(encoding, 30) ? -1 : 0;
  const increment = bits(encoding, 10, 10);
  const d = core.target(rd), n = core.source(rn), m = core.source(rm);
  return alu(() => {
    if (holds(condition, core.nzcv)) d.copy(n);
    else addOffset(d, d.set(m.lo ^ invert, m.hi ^ invert), increment);
    d.hi &= highMask;
    return NEXT;
  });
}

/** RBIT, REV16, REV32, REV, CLZ and CLS. */
function oneSource(core: Core, encoding: number): Instruction {
  const { wide, rd, rn } = fields(encoding);
  const opcode = bits(encoding, 20, 10);
  if (bit(encoding, 29) || opcode === 0b011 && !wide) return unallocated(core);
  if (opcode > 0b101) return laterExtension(core, encoding);
  const d = core.target(rd), n = core.source(rn);
  if (opcode >= 0b100) {
    const count = opcode === 0b100 ? countLeadingZeros : countLeadingSigns;
    return alu(() => {
      d.set(count(n, wide), 0);
      return NEXT;
    });
  }
  const element = opcode === 0 ? 1 : 8;
  const container = opcode === 0 ? (wide ? 64 : 32) : 8 << opcode;
  return alu(() => {
    reverse(d, n, element, container).hi &= wide ? -1 : 0;
    return NEXT;
  });
}

/** UDIV and SDIV, shifts by a register, and CRC32. */
function twoSources(core: Core, encoding: number): Instruction {
  if (bit(encoding, 29)) return laterExtension(core, encoding);
  const { wide, highMask, rd, rn, rm } = fields(encoding);
  const opcode = bits(encoding, 15, 10);
  const d = core.target(rd), n = core.source(rn), m = core.source(rm);
  if (opcode >> 1 === 0b00001) {
    const size = wide ? 8 : 4, signed = bit(opcode, 0);
    const a = new Word(), b = new Word();
    const execute: Execute = () => {
      divide(d, extend(a, n, size, signed), extend(b, m, size, signed), signed).hi &= highMask;
      return NEXT;
    };
    return { kind: "divide", execute };
  }
  if (opcode >> 2 === 0b0010) {
    return alu(() => {
      shift(d, n, opcode & 3, m.lo & (wide ? 63 : 31), wide);
      return NEXT;
    });
  }
  if (opcode >> 3 === 0b010) {
    const size = 1 << (opcode & 3), castagnoli = bit(opcode, 2);
    if (wide !== (size === 8)) return unallocated(core);
    return alu(() => {
      d.set(crc32(n.lo, m, size, castagnoli), 0);
      return NEXT;
    });
  }
  return laterExtension(core, encoding);
}

/** MADD and MSUB, their long forms, SMULH and UMULH. */
function threeSources(core: Core, encoding: number): Instruction {
  const { wide, highMask, rd, rn, ra, rm } = fields(encoding);
  const form = bits(encoding, 22, 21);
  const signed = !bit(encoding, 23), subtracts = bit(encoding, 15);
  const d = core.target(rd), n = core.source(rn), m = core.source(rm), a = core.source(ra);
  const product = new Word(), factor = new Word();
  const accumulate = (): number => {
    (subtracts ? subtract(d, a, product) : add(d, a, product)).hi &= highMask;
    return NEXT;
  };

  let execute: Execute;
  if (bits(encoding, 30, 29) !== 0) return unallocated(core);
  if (form === 0b00 && signed) {
    execute = () => {
      multiply(product, n, m);
      return accumulate();
    };
  } else if (form === 0b01 && wide) {
    execute = () => {
      multiply(product, extend(product, n, 4, signed), extend(factor, m, 4, signed));
      return accumulate();
    };
  } else if (form === 0b10 && wide && !subtracts) {
    execute = () => {
      multiplyHigh(d, n, m, signed);
      return NEXT;
    };
  } else {
    return form === 0b11 && wide ? laterExtension(core, encoding) : unallocated(core);
  }
  return { kind: "multiply", execute };
}
