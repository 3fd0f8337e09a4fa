// Branches, and the instructions that raise or return from an exception.

import type { Core } from "./core.ts";
import { CONDITIONS, holds } from "./flags.ts";
import {
  bit,
  bits,
  type Execute,
  fields,
  type Instruction,
  JUMPED,
  laterExtension,
  NEXT,
  signedBits,
  system,
  unallocated,
} from "./instruction.ts";
import { decodeSystem } from "./system.ts";
import { EC } from "./system_registers.ts";
import { addOffset } from "./word.ts";

const LINK_REGISTER = 30;
const ERET = 0xd69f03e0 | 0;

export function decodeBranch(core: Core, encoding: number): Instruction {
  switch (bits(encoding, 31, 29)) {
    case 0b000:
    case 0b100:
      return unconditional(core, encoding);
    case 0b001:
    case 0b101:
      return bit(encoding, 25) ? testBit(core, encoding) : compareWithZero(core, encoding);
    case 0b010:
      return conditional(core, encoding);
    case 0b110:
      if (bit(encoding, 25)) return toRegister(core, encoding);
      return bit(encoding, 24) ? decodeSystem(core, encoding) : exception(core, encoding);
    default: // comparing two registers and branching
      return bit(encoding, 25) ? unallocated(core) : laterExtension(core, encoding);
  }
}

function branch(execute: Execute): Instruction {
  return { kind: "branch", execute };
}

/** B and BL. */
function unconditional(core: Core, encoding: number): Instruction {
  const offset = signedBits(encoding, 25, 0) << 2;
  if (!bit(encoding, 31)) return branch(() => offset);
  const link = core.x[LINK_REGISTER];
  return branch(() => {
    addOffset(link, core.pc, 4);
    return offset;
  });
}

/** B.cond. */
function conditional(core: Core, encoding: number): Instruction {
  if (bit(encoding, 25)) return unallocated(core);
  if (bit(encoding, 24) || bit(encoding, 4)) return laterExtension(core, encoding);
  const condition = CONDITIONS[bits(encoding, 3, 0)];
  const offset = signedBits(encoding, 23, 5) << 2;
  return branch(() => holds(condition, core.nzcv) ? offset : NEXT);
}

/** CBZ and CBNZ. */
function compareWithZero(core: Core, encoding: number): Instruction {
  const { highMask, rd } = fields(encoding);
  const t = core.source(rd);
  const offset = signedBits(encoding, 23, 5) << 2;
  const [ifZero, otherwise] = bit(encoding, 24) ? [NEXT, offset] : [offset, NEXT];
  return branch(() => (t.lo | t.hi & highMask) === 0 ? ifZero : otherwise);
}

/** TBZ and TBNZ. */
function testBit(core: Core, encoding: number): Instruction {
  const { wide, rd } = fields(encoding);
  const t = core.source(rd);
  const mask = 1 << bits(encoding, 23, 19);
  const offset = signedBits(encoding, 18, 5) << 2;
  const [ifZero, otherwise] = bit(encoding, 24) ? [NEXT, offset] : [offset, NEXT];
  return branch(() => ((wide ? t.hi : t.lo) & mask) === 0 ? ifZero : otherwise);
}

/** BR, BLR, RET and ERET. */
function toRegister(core: Core, encoding: number): Instruction {
  if (encoding === ERET) {
    return system(() => core.el === 0 ? core.raiseUndefined() : core.returnFromException());
  }
  const { rd, rn, rm } = fields(encoding);
  const opc = bits(encoding, 24, 21), op3 = bits(encoding, 15, 10);
  if (rm === 31 && op3 >> 1 === 1) return laterExtension(core, encoding); // authenticated pointers
  if (rm !== 31 || op3 !== 0 || rd !== 0 || opc > 0b0010) return unallocated(core);
  const n = core.source(rn);
  const link = core.target(opc === 0b0001 ? LINK_REGISTER : 31);
  return branch(() => {
    const { lo, hi } = n;
    addOffset(link, core.pc, 4);
    core.pc.set(lo, hi);
    return JUMPED;
  });
}

/** SVC, HVC, SMC and BRK. The others in this group are for a halted CPU's debugger. */
function exception(core: Core, encoding: number): Instruction {
  const immediate = bits(encoding, 20, 5);
  const call = (reason: "hvc" | "smc"): Instruction =>
    system(() => core.el === 0 ? core.raiseUndefined() : core.stopAfter({ reason, immediate }));
  switch (bits(encoding, 23, 21) << 5 | bits(encoding, 4, 0)) {
    case 0b000_00001:
      return system(() => {
        const step = core.resynchronize();
        core.raise(EC.SVC64, immediate);
        return step;
      });
    case 0b000_00010:
      return call("hvc");
    case 0b000_00011:
      return call("smc");
    case 0b001_00000:
      return system(() => core.raise(EC.BRK64, immediate));
    default:
      return unallocated(core);
  }
}
