// What every load and store does with its base register.

import type { Core } from "./core.ts";
import { type Execute, fields, type Instruction } from "./instruction.ts";
import { EC, SCTLR } from "./system_registers.ts";

/** Makes a load or store of `execute`, with the alignment check that SP gets as a base. */
export function access(
  core: Core,
  encoding: number,
  loads: boolean,
  execute: Execute,
): Instruction {
  const kind = loads ? "load" : "store";
  if (fields(encoding).rn !== 31) return { kind, execute };
  return {
    kind,
    execute: () => {
      const faults = core.sp.lo & 15 && core.sctlr & (core.el === 0 ? SCTLR.SA0 : SCTLR.SA);
      return faults ? core.raise(EC.SP_ALIGN) : execute();
    },
  };
}
