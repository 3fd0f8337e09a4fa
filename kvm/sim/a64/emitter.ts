// The terms in which an instruction says what it does: registers, flags, memory and the PC.

import { HOW } from "./data_port.ts";
import { DATA, FLAGS, PC, SP } from "./register_file.ts";
import { Assembler, type Operand, type Value } from "./wasm.ts";

export type Width = 32 | 64;

// Truth tables: bit i says whether the flag is set when NZCV is i.
const N = 0xff00, Z = 0xf0f0, C = 0xcccc, V = 0xaaaa, ALWAYS = 0xffff;
const GE = ~(N ^ V);
/** The truth table of each condition code, from EQ and NE to AL and NV. */
const CONDITIONS = [Z, C, N, V, C & ~Z, GE, GE & ~Z]
  .flatMap((table) => [table, ~table])
  .concat(ALWAYS, ALWAYS);

export class Emitter extends Assembler {
  /** The address of the instruction. A branch assigns to `nextPc`. */
  readonly pc: Value = this.get(PC);
  readonly nextPc: Value = this.compute(0);

  /** All 64 bits of a register, where number 31 is XZR. */
  x(index: number): Value {
    return index === 31 ? this.compute(0) : this.get(index);
  }

  /** The same, where number 31 is SP. */
  xOrSp(index: number): Value {
    return this.get(index);
  }

  /** Writing a W register clears the upper half. */
  setX(index: number, value: Value, width: Width = 64): void {
    if (index !== 31) this.setXOrSp(index, value, width);
  }

  setXOrSp(index: number, value: Value, width: Width = 64): void {
    this.set(index, value.low(width));
  }

  holds(condition: number): Value {
    return this.compute(CONDITIONS[condition]).bit(this.get(FLAGS));
  }

  /** Branches by `offset` bytes if `condition` is 1. */
  branchIf(condition: Value, offset: number): void {
    this.nextPc.assign(condition.select(this.pc.add(offset), this.nextPc));
  }

  /** Gives the value, zero-extended. If the access fails, the instruction goes no further. */
  load(address: Value, how: number): Value {
    this.#access(address, how);
    return this.get(DATA);
  }

  store(address: Value, how: number, value: Operand): void {
    this.set(DATA, value);
    this.#access(address, how | HOW.STORE);
  }

  #access(address: Value, how: number): void {
    this.set(PC, this.pc);
    this.when(this.callHelper(address, address.shiftRight(32), how).equals(0), () => this.break());
  }
}

/** The `how` of an access of `size` bytes through the base register `rn`. */
export function through(rn: number, size: number): number {
  return size | (rn === SP ? HOW.FROM_SP : 0);
}
