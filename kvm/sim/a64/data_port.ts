// A core's way to data: RAM at speed, then misalignment, aborts, devices and exclusives.

import type { Core } from "./core.ts";
import type { Domain, Reservation } from "./domain.ts";
import { isDevice, type Page, PAGE_OFFSET, PAGE_SIZE, READ, WRITE } from "./mmu.ts";
import { EC, ESR_WNR, FSC, SCTLR } from "./system_registers.ts";
import { addOffset, extend, Word } from "./word.ts";

/** How an instruction moves one register to or from memory. */
export interface Transfer {
  /** In bytes. */
  readonly size: number;
  /** The width of register that a load sign-extends to, or 0. */
  readonly signTo: 0 | 32 | 64;
  /** Checked with EL0's rights at either level. */
  readonly unprivileged: boolean;
  readonly mustAlign: boolean;
  /** Whether hardware describes the access to KVM, so that a device can serve it. */
  readonly hasSyndrome: boolean;
}

export function transfer(size: number, options: Partial<Transfer> = {}): Transfer {
  const { signTo = 0, unprivileged = false, mustAlign = false, hasSyndrome = false } = options;
  return { size, signTo, unprivileged, mustAlign, hasSyndrome };
}

/** Holds a value on its way across a page boundary, or from a device. */
const bounce = new DataView(new ArrayBuffer(8));

/** A method that returns false or undefined has raised an abort or stopped the run. */
export class DataPort {
  readonly #core: Core;
  readonly #domain: Domain;
  readonly #reservation: Reservation = { physical: 0 };
  #deviceLoad: { how: Transfer; into: Word } | undefined;

  constructor(core: Core, domain: Domain) {
    this.#core = core;
    this.#domain = domain;
  }

  load(address: Word, how: Transfer, into: Word): boolean {
    const right = how.unprivileged ? READ : READ << this.#core.el;
    const ram = this.#core.mmu.cached(address, right)?.ram;
    if (ram === undefined || address.lo & how.size - 1) {
      return this.#accessSlowly(address, how, into, right);
    }
    read(ram, address.lo & PAGE_OFFSET, how, into);
    return true;
  }

  store(address: Word, how: Transfer, from: Word): boolean {
    const right = how.unprivileged ? WRITE : WRITE << this.#core.el;
    const ram = this.#core.mmu.cached(address, right)?.ram;
    if (ram === undefined || address.lo & how.size - 1 || this.#domain.reservations.size > 0) {
      return this.#accessSlowly(address, how, from, right);
    }
    write(ram, address.lo & PAGE_OFFSET, how.size, from);
    return true;
  }

  #accessSlowly(address: Word, how: Transfer, register: Word, right: number): boolean {
    const offset = address.lo & PAGE_OFFSET;
    const misaligned = (offset & how.size - 1) !== 0;
    if (misaligned && (how.mustAlign || this.#core.sctlr & SCTLR.A)) {
      return this.abort(address, right, FSC.ALIGNMENT);
    }
    const page = this.#translate(address, right, misaligned);
    if (!page) return false;
    if (offset + how.size > PAGE_SIZE) return this.#straddle(page, address, how, register, right);
    if (!page.ram) return this.#stopForDevice(page.physical + offset, how, register, right);
    if (isWrite(right)) {
      write(page.ram, offset, how.size, register);
      this.#stored(page.physical + offset);
      if (misaligned) this.#stored(page.physical + offset + how.size - 1);
    } else {
      read(page.ram, offset, how, register);
    }
    return true;
  }

  /** Moves the bytes of an access that starts in page `first` and ends in the next. */
  #straddle(first: Page, address: Word, how: Transfer, register: Word, right: number): boolean {
    const offset = address.lo & PAGE_OFFSET;
    const second = this.#translate(addOffset(new Word(), address, PAGE_SIZE - offset), right, true);
    if (!second) return false;
    if (!first.ram) return this.#stopWithoutSyndrome(first.physical + offset);
    if (!second.ram) return this.#stopWithoutSyndrome(second.physical);
    write(bounce, 0, 8, register);
    for (let i = 0; i < how.size; i++) {
      const ram = offset + i < PAGE_SIZE ? first.ram : second.ram;
      if (isWrite(right)) ram.setUint8(offset + i & PAGE_OFFSET, bounce.getUint8(i));
      else bounce.setUint8(i, ram.getUint8(offset + i & PAGE_OFFSET));
    }
    if (isWrite(right)) {
      this.#stored(first.physical + offset);
      this.#stored(second.physical);
    } else {
      read(bounce, 0, how, register);
    }
    return true;
  }

  #translate(address: Word, right: number, misaligned: boolean): Page | undefined {
    const page = this.#core.mmu.translate(address, right);
    if (typeof page === "number") this.abort(address, right, page);
    else if (misaligned && isDevice(page)) this.abort(address, right, FSC.ALIGNMENT);
    else return page;
  }

  #stored(physical: number): void {
    this.#domain.breakReservations(physical, this.#reservation);
  }

  abort(address: Word, right: number, status: number): false {
    const core = this.#core;
    core.raise(EC.DABT_LOW + core.el, status | (isWrite(right) ? ESR_WNR : 0), address);
    return false;
  }

  #stopForDevice(address: number, how: Transfer, register: Word, right: number): false {
    if (!how.hasSyndrome) return this.#stopWithoutSyndrome(address);
    const write = isWrite(right);
    const data = write ? extend(new Word(), register, how.size, false).toBig() : 0n;
    this.#deviceLoad = write ? undefined : { how, into: register };
    this.#core.stop = { reason: "mmio", address, size: how.size, write, data };
    return false;
  }

  #stopWithoutSyndrome(address: number): false {
    this.#core.stop = { reason: "mmio-no-syndrome", address };
    return false;
  }

  /** Gives a device's answer to the load that stopped the run, if it was a load. */
  finishDeviceAccess(data: bigint): void {
    if (!this.#deviceLoad) return;
    bounce.setBigUint64(0, data, true);
    read(bounce, 0, this.#deviceLoad.how, this.#deviceLoad.into);
    this.#deviceLoad = undefined;
  }

  /**
   * Checks that `size` bytes are aligned, in RAM and open to `access`, after which no load or
   * store of them can fail. Returns their physical address.
   */
  checkAtomic(address: Word, size: number, access: number): number | undefined {
    const right = access << this.#core.el;
    if (address.lo & size - 1) return void this.abort(address, right, FSC.ALIGNMENT);
    const page = this.#translate(address, right, false);
    if (!page) return;
    const physical = page.physical + (address.lo & PAGE_OFFSET);
    return page.ram ? physical : void this.#stopWithoutSyndrome(physical);
  }

  markExclusive(physical: number): void {
    this.#reservation.physical = physical;
    this.#domain.reservations.add(this.#reservation);
  }

  /** Drops this core's reservation, and returns the address that it was still held for. */
  clearExclusive(): number | undefined {
    if (this.#domain.reservations.delete(this.#reservation)) return this.#reservation.physical;
  }
}

function isWrite(right: number): boolean {
  return (right & (WRITE | WRITE << 1)) !== 0;
}

function read(ram: DataView, offset: number, { size, signTo }: Transfer, into: Word): void {
  if (size === 8) into.set(ram.getInt32(offset, true), ram.getInt32(offset + 4, true));
  else if (size === 4) into.set(ram.getInt32(offset, true), 0);
  else into.set(size === 1 ? ram.getUint8(offset) : ram.getUint16(offset, true), 0);
  if (signTo !== 0) extend(into, into, size, true).hi &= signTo === 64 ? -1 : 0;
}

function write(ram: DataView, offset: number, size: number, { lo, hi }: Word): void {
  if (size >= 4) ram.setInt32(offset, lo, true);
  else if (size === 2) ram.setInt16(offset, lo, true);
  else ram.setInt8(offset, lo);
  if (size === 8) ram.setInt32(offset + 4, hi, true);
}
