// An Armv8.0 CPU with EL0 and EL1, for integer code: its face to the rest of the simulator.

import type { Memory } from "../memory.ts";
import type { Costs, Stop, System } from "./platform.ts";

export { type Costs, type Refusal, type Stop, type System, systemRegister } from "./platform.ts";

/** One vCPU's processor. It starts as KVM resets one: at EL1h, interrupts masked, MMU off. */
export declare class Cpu {
  constructor(memory: Memory, system: System, costs: Costs);
  /** May be replaced between runs, when the vCPU moves to another kind of core. */
  costs: Costs;
  /** The interrupt line, level-sensitive. It may be set between runs or in a `System` callback. */
  irq: boolean;
  /** Instructions retired. One that faults or traps to MMIO is not. */
  get instructions(): number;
  get cycles(): number;
  /** The current exception level, 0 or 1. */
  get el(): number;
  pc: bigint;
  /** In the layout of SPSR_EL1. */
  pstate: bigint;
  /** X0 to X30. */
  getX(index: number): bigint;
  setX(index: number, value: bigint): void;
  /**
   * A system register that the CPU owns, or undefined. These include SP_EL0 (3,0,4,1,0), SP_EL1
   * (3,4,4,1,0), SPSR_EL1 (3,0,4,0,0) and ELR_EL1 (3,0,4,0,1).
   */
  getSystemRegister(id: number): bigint | undefined;
  /** Returns false if the CPU does not own the register. */
  setSystemRegister(id: number, value: bigint): boolean;
  /** Puts every register back to its reset value, as PSCI's CPU_ON does. The totals carry on. */
  reset(): void;
  /** Runs until `budget` cycles are spent; the last instruction may overshoot. */
  run(budget: number): Stop;
  /** From a `System` callback: makes `run` return "budget" after the current instruction. */
  endRun(): void;
  /** Finishes the access of the last "mmio" stop, with the value loaded, and steps past it. */
  completeMmio(data?: bigint): void;
}
