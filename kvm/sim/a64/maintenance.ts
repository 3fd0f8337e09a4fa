// The SYS instruction, under its usual names: IC, DC, AT and TLBI.

import type { Core } from "./core.ts";
import { transfer } from "./data_port.ts";
import { CACHE_LINE } from "./domain.ts";
import {
  ABANDONED,
  bit,
  bits,
  type Execute,
  fields,
  type Instruction,
  laterExtension,
  NEXT,
  type Step,
  system,
  unallocated,
} from "./instruction.ts";
import { isDevice, READ, WRITE } from "./mmu.ts";
import { EC, ESR_CM, ESR_WNR, FSC, PAR_EL1, SCTLR } from "./system_registers.ts";
import { addOffset, Word, ZERO } from "./word.ts";

// Bits of PAR_EL1.
const PAR_FAULT = 1;
const PAR_NS = 1 << 9;
const PAR_RES1 = 1 << 11;

export function decodeMaintenance(core: Core, encoding: number): Instruction {
  const op1 = bits(encoding, 18, 16), crn = bits(encoding, 15, 12);
  const crm = bits(encoding, 11, 8), op2 = bits(encoding, 7, 5);
  if (bit(encoding, 21) || op1 !== 0 && op1 !== 3) return unallocated(core);
  const address = core.source(fields(encoding).rd);
  const atEl1 = (execute: Execute): Instruction =>
    system(() => core.el === 0 ? core.raiseUndefined() : execute());
  const ifAllowed = (sctlrBit: number, execute: Execute): Instruction =>
    system(() => core.forbids(sctlrBit) ? trapToEl1(core, encoding) : execute());

  if (op1 === 0 && crn === 8 && (crm === 3 || crm === 7) && op2 !== 4 && op2 !== 6) { // TLBI
    return atEl1(() => {
      core.mmu.invalidateEverywhere();
      return core.resynchronize();
    });
  }
  if (crn !== 7) return laterExtension(core, encoding);
  // There are no caches to maintain, so only the faults remain.
  switch (`${op1},${crm},${op2}`) {
    case "0,1,0": // IC IALLUIS
    case "0,5,0": // IC IALLU
    case "0,6,2": // DC ISW
    case "0,10,2": // DC CSW
    case "0,14,2": // DC CISW
      return atEl1(() => NEXT);
    case "0,6,1": // DC IVAC
      return atEl1(() => checkLine(core, address, WRITE));
    case "3,5,1": // IC IVAU
    case "3,10,1": // DC CVAC
    case "3,11,1": // DC CVAU
    case "3,14,1": // DC CIVAC
      return ifAllowed(SCTLR.UCI, () => checkLine(core, address, READ));
    case "3,4,1": // DC ZVA
      return ifAllowed(SCTLR.DZE, () => zeroLine(core, address));
    case "0,8,0": // AT S1E1R
    case "0,8,1": // AT S1E1W
    case "0,8,2": // AT S1E0R
    case "0,8,3": // AT S1E0W
      return atEl1(() => probe(core, address, (op2 & 1 ? WRITE : READ) << (op2 & 2 ? 0 : 1)));
    default:
      return laterExtension(core, encoding);
  }
}

/** Traps a system instruction. The syndrome holds the encoding's fields, in another order. */
export function trapToEl1(core: Core, encoding: number): Step {
  const field = (high: number, low: number): number => bits(encoding, high, low);
  const operation = field(20, 19) << 20 | field(7, 5) << 17 | field(18, 12) << 10 |
    field(11, 8) << 1;
  return core.raise(EC.SYS64, operation | field(4, 0) << 5 | field(21, 21));
}

function checkLine(core: Core, address: Word, access: number): Step {
  const page = core.mmu.translate(address, access << core.el);
  if (typeof page !== "number") return NEXT;
  return core.raise(EC.DABT_LOW + core.el, page | ESR_CM | ESR_WNR, address);
}

const DOUBLEWORD = transfer(8);

function zeroLine(core: Core, address: Word): Step {
  const page = core.mmu.translate(address, WRITE << core.el);
  if (typeof page === "number" || isDevice(page)) {
    core.data.abort(address, WRITE, typeof page === "number" ? page : FSC.ALIGNMENT);
    return ABANDONED;
  }
  const at = new Word().set(address.lo & -CACHE_LINE, address.hi);
  for (let done = 0; done < CACHE_LINE; done += 8, addOffset(at, at, 8)) {
    if (!core.data.store(at, DOUBLEWORD, ZERO)) return ABANDONED;
  }
  return NEXT;
}

/** Reports in PAR_EL1 what an access would find. */
function probe(core: Core, address: Word, right: number): Step {
  const page = core.mmu.walk(address, right);
  if (typeof page === "number") {
    core.write(PAR_EL1, BigInt(PAR_RES1 | page << 1 | PAR_FAULT));
  } else {
    const flags = BigInt(PAR_RES1 | PAR_NS | page.shareability << 7);
    core.write(PAR_EL1, BigInt(page.attributes) << 56n | BigInt(page.physical) | flags);
  }
  return NEXT;
}
