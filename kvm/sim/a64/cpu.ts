// An Armv8.0 CPU with EL0 and EL1, for integer code: its public face and its run loop.

import type { Memory } from "../memory.ts";
import { Core } from "./core.ts";
import { decode } from "./decode.ts";
import { ABANDONED, type Execute, JUMPED } from "./instruction.ts";
import { FETCH, PAGE_OFFSET, PAGE_SIZE } from "./mmu.ts";
import type { Costs, Stop, System } from "./platform.ts";
import { EC, FSC } from "./system_registers.ts";
import { addOffset, Word } from "./word.ts";

export { type Costs, type Refusal, type Stop, type System, systemRegister } from "./platform.ts";

/** An instruction that is ready to run. */
interface Decoded {
  readonly encoding: number;
  readonly cycles: number;
  readonly execute: Execute;
}

/** Decoded instructions are cached by the low bits of their address. */
const CACHE_ENTRIES = 8192;
const BUDGET: Stop = { reason: "budget" };

/** One vCPU's processor. It starts as KVM resets one: at EL1h, interrupts masked, MMU off. */
export class Cpu {
  readonly #core: Core;
  readonly #cache: Decoded[] = new Array(CACHE_ENTRIES);
  #costs: Costs;
  #instructions = 0;
  #cycles = 0;
  /** Follows the core's level once the instruction that changed it has been counted. */
  #el = 1;

  constructor(memory: Memory, system: System, costs: Costs) {
    this.#core = new Core(memory, system);
    this.#costs = costs;
    this.#cache.fill(this.#decode(0));
  }

  /** May be replaced between runs, when the vCPU moves to another kind of core. */
  get costs(): Costs {
    return this.#costs;
  }

  set costs(costs: Costs) {
    if (costs === this.#costs) return;
    this.#costs = costs;
    this.#cache.fill(this.#decode(0));
  }

  /** The interrupt line, level-sensitive. It may be set between runs or in a `System` callback. */
  get irq(): boolean {
    return this.#core.irq;
  }

  set irq(level: boolean) {
    this.#core.irq = level;
  }

  /** Instructions retired. One that faults or traps to MMIO is not. */
  get instructions(): number {
    return this.#instructions;
  }

  get cycles(): number {
    return this.#cycles;
  }

  /** The current exception level, 0 or 1. */
  get el(): number {
    return this.#el;
  }

  get pc(): bigint {
    return this.#core.pc.toBig();
  }

  set pc(value: bigint) {
    this.#core.pc.setBig(value);
  }

  /** In the layout of SPSR_EL1. */
  get pstate(): bigint {
    return BigInt(this.#core.pstate >>> 0);
  }

  set pstate(value: bigint) {
    this.#core.pstate = Word.of(value).lo;
    this.#el = this.#core.el;
  }

  /** X0 to X30. */
  getX(index: number): bigint {
    return this.#core.x[index].toBig();
  }

  setX(index: number, value: bigint): void {
    this.#core.x[index].setBig(value);
  }

  /**
   * A system register that the CPU owns, or undefined. These include SP_EL0 (3,0,4,1,0), SP_EL1
   * (3,4,4,1,0), SPSR_EL1 (3,0,4,0,0) and ELR_EL1 (3,0,4,0,1).
   */
  getSystemRegister(id: number): bigint | undefined {
    return this.#core.owns(id) ? this.#core.read(id) : undefined;
  }

  /** Returns false if the CPU does not own the register. */
  setSystemRegister(id: number, value: bigint): boolean {
    if (!this.#core.owns(id)) return false;
    this.#core.write(id, BigInt.asUintN(64, value));
    return true;
  }

  /** Puts every register back to its reset value, as PSCI's CPU_ON does. The totals carry on. */
  reset(): void {
    this.#core.reset();
    this.#el = this.#core.el;
  }

  /** From a `System` callback: makes `run` return "budget" after the current instruction. */
  endRun(): void {
    this.#core.stop = BUDGET;
  }

  /** Finishes the access of the last "mmio" stop, with the value loaded, and steps past it. */
  completeMmio(data = 0n): void {
    this.#core.data.finishDeviceAccess(data);
    addOffset(this.#core.pc, this.#core.pc, 4);
  }

  /** Runs until `budget` cycles are spent; the last instruction may overshoot. */
  run(budget: number): Stop {
    const core = this.#core;
    const deadline = this.#cycles + budget;
    core.stop = undefined;
    core.mmu.refresh();
    while (this.#cycles < deadline && !core.stop) {
      const code = core.takeInterrupt() ? undefined : this.#fetchPage();
      if (code) this.#runInPage(code, deadline);
      else this.#cycles += this.#costs.system;
      if (core.el !== this.#el) {
        core.system.leavingLevel?.();
        this.#el = core.el;
      }
    }
    return core.stop ?? BUDGET;
  }

  /** The page that holds the PC, unless fetching from it raises an exception. */
  #fetchPage(): DataView | undefined {
    const core = this.#core;
    const { pc, mmu, el } = core;
    if (pc.hi !== 0) mmu.removeTag(pc);
    if (pc.lo & 3) return void core.raise(EC.PC_ALIGN, 0, pc);
    const page = mmu.cached(pc, FETCH << el) ?? mmu.translate(pc, FETCH << el);
    if (typeof page === "number") core.raise(EC.IABT_LOW + el, page, pc);
    else if (!page.ram) core.raise(EC.IABT_LOW + el, FSC.EXTABT, pc);
    else if (core.illegal) core.raise(EC.ILL);
    else return page.ram;
  }

  /**
   * The hot loop. Every instruction is read from memory and compared with the cached one, so
   * rewritten code takes effect at once, whoever wrote it.
   */
  #runInPage(code: DataView, deadline: number): void {
    const cache = this.#cache;
    const pc = this.#core.pc;
    const page = pc.lo & ~PAGE_OFFSET;
    let offset = pc.lo & PAGE_OFFSET;
    do {
      const encoding = code.getInt32(offset, true);
      pc.lo = page | offset;
      const slot = pc.lo >> 2 & CACHE_ENTRIES - 1;
      let decoded = cache[slot];
      if (decoded.encoding !== encoding) decoded = cache[slot] = this.#decode(encoding);
      const step = decoded.execute();
      this.#cycles += decoded.cycles;
      if (step === ABANDONED) return;
      this.#instructions++;
      if (step === JUMPED) return;
      offset += step;
    } while (offset >>> 0 < PAGE_SIZE && this.#cycles < deadline);
    pc.lo = page;
    addOffset(pc, pc, offset);
  }

  #decode(encoding: number): Decoded {
    const { kind, execute } = decode(this.#core, encoding);
    return { encoding, cycles: this.#costs[kind], execute };
  }
}
