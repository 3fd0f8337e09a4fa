// Loads and stores of one general register or a pair.

import { access } from "./addressing.ts";
import { decodeAtomic, decodeExclusive } from "./atomic.ts";
import type { Core } from "./core.ts";
import { type Transfer, transfer } from "./data_port.ts";
import {
  ABANDONED,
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
import { add, addOffset, extend, shiftLeft, Word } from "./word.ts";

// Values of the two bits that choose an addressing mode, for single registers and pairs alike.
const POST_INDEX = 0b01;
const PRE_INDEX = 0b11;
/** For single registers only. */
const UNPRIVILEGED = 0b10;

const PREFETCH = alu(() => NEXT);

export function decodeLoadStore(core: Core, encoding: number): Instruction {
  switch (bits(encoding, 29, 28)) {
    case 0b00:
      return bit(encoding, 24) ? laterExtension(core, encoding) : decodeExclusive(core, encoding);
    case 0b01:
      return bit(encoding, 24) ? laterExtension(core, encoding) : literal(core, encoding);
    case 0b10:
      return pair(core, encoding);
    default:
      return single(core, encoding);
  }
}

/** LDR, LDRSW and PRFM, relative to the PC. */
function literal(core: Core, encoding: number): Instruction {
  const opc = bits(encoding, 31, 30);
  if (opc === 0b11) return PREFETCH;
  const how = transfer(opc === 0b01 ? 8 : 4, { signTo: opc === 0b10 ? 64 : 0, hasSyndrome: true });
  const offset = signedBits(encoding, 23, 5) << 2;
  const t = core.target(fields(encoding).rd), address = new Word();
  return {
    kind: "load",
    execute: () => core.data.load(addOffset(address, core.pc, offset), how, t) ? NEXT : ABANDONED,
  };
}

/** LDR and STR in every size and addressing mode, with LDUR, LDTR, PRFM and their kin. */
function single(core: Core, encoding: number): Instruction {
  const scale = bits(encoding, 31, 30), opc = bits(encoding, 23, 22), mode = bits(encoding, 11, 10);
  const scaled = bit(encoding, 24);
  const indexed = !scaled && bit(encoding, 21);
  if (indexed && mode === 0b00) return decodeAtomic(core, encoding);
  if (indexed && mode !== 0b10) return laterExtension(core, encoding); // authenticated pointers
  if (indexed && !bit(encoding, 14) || opc === 0b11 && scale >= 2) return unallocated(core);

  const special = !scaled && !indexed && mode !== 0b00;
  if (opc === 0b10 && scale === 3) return special ? unallocated(core) : PREFETCH;
  const writesBack = special && mode !== UNPRIVILEGED;
  const how = transfer(1 << scale, {
    signTo: opc === 0b10 ? 64 : opc === 0b11 ? 32 : 0,
    unprivileged: special && mode === UNPRIVILEGED,
    hasSyndrome: !writesBack,
  });
  const form = indexed ? registerOffset : writesBack ? withWriteback : immediateOffset;
  return form(core, encoding, opc !== 0b00, how);
}

function immediateOffset(core: Core, encoding: number, loads: boolean, how: Transfer): Instruction {
  const { rd, rn } = fields(encoding);
  const offset = bit(encoding, 24)
    ? bits(encoding, 21, 10) * how.size
    : signedBits(encoding, 20, 12);
  const t = loads ? core.target(rd) : core.source(rd);
  const { data } = core, base = core.orSp(rn), address = new Word();
  const load = () => data.load(addOffset(address, base, offset), how, t) ? NEXT : ABANDONED;
  const store = () => data.store(addOffset(address, base, offset), how, t) ? NEXT : ABANDONED;
  return access(core, encoding, loads, loads ? load : store);
}

function registerOffset(core: Core, encoding: number, loads: boolean, how: Transfer): Instruction {
  const { rd, rn, rm } = fields(encoding);
  const indexSize = bit(encoding, 13) ? 8 : 4, signed = bit(encoding, 15);
  const scale = bit(encoding, 12) ? bits(encoding, 31, 30) : 0;
  const t = loads ? core.target(rd) : core.source(rd);
  const { data } = core, base = core.orSp(rn), index = core.source(rm), address = new Word();
  return access(core, encoding, loads, () => {
    add(address, base, shiftLeft(address, extend(address, index, indexSize, signed), scale));
    return (loads ? data.load(address, how, t) : data.store(address, how, t)) ? NEXT : ABANDONED;
  });
}

function withWriteback(core: Core, encoding: number, loads: boolean, how: Transfer): Instruction {
  const { rd, rn } = fields(encoding);
  const offset = signedBits(encoding, 20, 12);
  const t = loads ? core.target(rd) : core.source(rd);
  const { data } = core, base = core.orSp(rn), moved = new Word();
  const address = bits(encoding, 11, 10) === PRE_INDEX ? moved : base;
  return access(core, encoding, loads, () => {
    addOffset(moved, base, offset);
    if (!(loads ? data.load(address, how, t) : data.store(address, how, t))) return ABANDONED;
    base.copy(moved);
    return NEXT;
  });
}

/** LDP, STP, LDPSW, LDNP and STNP. */
function pair(core: Core, encoding: number): Instruction {
  const { wide, rd, rn, ra } = fields(encoding);
  const mode = bits(encoding, 24, 23);
  const loads = bit(encoding, 22), signed = bit(encoding, 30);
  if (signed && (wide || !loads)) return laterExtension(core, encoding);
  if (signed && mode === 0b00) return unallocated(core);

  const how = transfer(wide ? 8 : 4, { signTo: signed ? 64 : 0 });
  const offset = signedBits(encoding, 21, 15) * how.size;
  const before = mode === POST_INDEX ? 0 : offset;
  const writesBack = mode === POST_INDEX || mode === PRE_INDEX;
  const [first, second] = [rd, ra].map((r) => loads ? core.target(r) : core.source(r));
  const { data } = core, base = core.orSp(rn), address = new Word(), held = new Word();
  return access(core, encoding, loads, () => {
    addOffset(address, base, before);
    if (loads) {
      // The first register may be the base, which must survive a fault on the second.
      if (!data.load(address, how, held)) return ABANDONED;
      if (!data.load(addOffset(address, address, how.size), how, second)) return ABANDONED;
      first.copy(held);
    } else {
      if (!data.store(address, how, first)) return ABANDONED;
      if (!data.store(addOffset(address, address, how.size), how, second)) return ABANDONED;
    }
    if (writesBack) addOffset(base, base, offset);
    return NEXT;
  });
}
