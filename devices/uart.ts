// A 16550 UART. Its state is in shared memory, so every vCPU's thread sees the same one.
import type { Device } from "./bus.ts";
import { lock, unlock } from "./mutex.ts";

// Register offsets and bits, as <linux/serial_reg.h> names them.
const UART_RX = 0, UART_TX = 0, UART_IER = 1, UART_IIR = 2, UART_FCR = 2;
const UART_LCR = 3, UART_MCR = 4, UART_LSR = 5, UART_MSR = 6;
const UART_IER_RDI = 0x01, UART_IER_THRI = 0x02;
const UART_IIR_NO_INT = 0x01, UART_IIR_THRI = 0x02, UART_IIR_RDI = 0x04;
const UART_IIR_FIFO_ENABLED = 0xc0, UART_FCR_ENABLE_FIFO = 0x01;
const UART_LCR_DLAB = 0x80, UART_MCR_LOOP = 0x10;
const UART_LSR_DR = 0x01, UART_LSR_THRE = 0x20, UART_LSR_TEMT = 0x40;
const UART_MSR_CTS = 0x10, UART_MSR_DSR = 0x20, UART_MSR_DCD = 0x80;

export const UART_SIZE = 8;
export const UART_CLOCK_HZ = 1_843_200;

// Words of the state. Word 0 is the lock. Snapshots hold the rest, so a change is a new format.
const WRITTEN = 1; // the last value written at each of the eight offsets
const DIVISOR = 9; // two words
const THRI_PENDING = 11;
const LINE = 12;
const POLLS = 13; // reads of the line status in a row
const POLLING = 14;
const RX_HEAD = 15;
const RX_COUNT = 16;
const RX = 17;
const RX_SIZE = 256;

const UART_STATE_WORDS = RX + RX_SIZE;

export function newUartState(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * UART_STATE_WORDS));
}

export interface UartWiring {
  transmit(byte: number): void;
  setInterrupt(level: boolean): void;
}

export class Uart implements Device {
  readonly base: number;
  readonly size = UART_SIZE;
  readonly #state: Int32Array;
  readonly #wiring: UartWiring;

  constructor(base: number, state: Int32Array, wiring: UartWiring) {
    this.base = base;
    this.#state = state;
    this.#wiring = wiring;
  }

  /**
   * Whether the guest waits for input, by interrupt or by polling. Input is hidden until then:
   * Linux empties the receiver as it starts, and would lose the head of a piped script.
   */
  get listening(): boolean {
    return (this.#state[WRITTEN + UART_IER] & UART_IER_RDI | this.#state[POLLING]) !== 0;
  }

  /** Takes as much input as fits, and returns how many bytes that was. */
  receive(bytes: Uint8Array): number {
    lock(this.#state);
    let taken = 0;
    while (taken < bytes.length && this.#push(bytes[taken])) taken++;
    this.#updateLineAndUnlock();
    return taken;
  }

  // Only what can move the receive queue or the interrupt line takes the lock. A polled console,
  // which is most of the traffic, does neither.

  read(offset: number): number {
    const state = this.#state;
    if (offset !== UART_LSR) state[POLLS] = 0;
    else if (state[POLLS]) state[POLLING] = 1;
    else state[POLLS] = 1;
    if (this.#isDivisor(offset)) return state[DIVISOR + offset];
    if (offset !== UART_RX && offset !== UART_IIR) return this.#readRegister(offset);
    lock(state);
    const value = this.#readRegister(offset);
    this.#updateLineAndUnlock();
    return value;
  }

  write(offset: number, low: number): void {
    const state = this.#state, byte = low & 0xff;
    state[POLLS] = 0;
    if (this.#isDivisor(offset)) state[DIVISOR + offset] = byte;
    else if (offset === UART_TX) this.#send(byte);
    else {
      state[POLLING] = 0;
      if (offset === UART_IER) this.#enableInterrupts(byte & 0x0f);
      else state[WRITTEN + offset] = byte;
    }
  }

  #send(byte: number): void {
    const state = this.#state, looped = state[WRITTEN + UART_MCR] & UART_MCR_LOOP;
    // Not under the lock, since it waits when the reader of the console is slow.
    if (!looped) this.#wiring.transmit(byte);
    if (!looped && !(state[WRITTEN + UART_IER] & UART_IER_THRI)) return;
    lock(state);
    if (looped) this.#push(byte);
    state[THRI_PENDING] = 1;
    this.#updateLineAndUnlock();
  }

  #enableInterrupts(enabled: number): void {
    const state = this.#state;
    lock(state);
    if (enabled & ~state[WRITTEN + UART_IER] & UART_IER_THRI) state[THRI_PENDING] = 1;
    state[WRITTEN + UART_IER] = enabled;
    this.#updateLineAndUnlock();
  }

  #isDivisor(offset: number): boolean {
    return offset <= UART_IER && (this.#state[WRITTEN + UART_LCR] & UART_LCR_DLAB) !== 0;
  }

  #readRegister(offset: number): number {
    const state = this.#state;
    switch (offset) {
      case UART_RX:
        return this.#dataReady() ? this.#pop() : 0;
      case UART_IIR: {
        const cause = this.#interruptCause();
        if (cause === UART_IIR_THRI) state[THRI_PENDING] = 0;
        const fifo = state[WRITTEN + UART_FCR] & UART_FCR_ENABLE_FIFO;
        return cause | (fifo ? UART_IIR_FIFO_ENABLED : 0);
      }
      case UART_LSR:
        return UART_LSR_THRE | UART_LSR_TEMT | (this.#dataReady() ? UART_LSR_DR : 0);
      case UART_MSR: {
        const mcr = state[WRITTEN + UART_MCR];
        if (!(mcr & UART_MCR_LOOP)) return UART_MSR_DCD | UART_MSR_DSR | UART_MSR_CTS;
        // In loopback DTR drives DSR, RTS drives CTS, and OUT1 and OUT2 drive RI and DCD.
        return (mcr & 0x01) << 5 | (mcr & 0x02) << 3 | (mcr & 0x0c) << 4;
      }
      default:
        return state[WRITTEN + offset];
    }
  }

  #dataReady(): boolean {
    const state = this.#state;
    return state[RX_COUNT] > 0 &&
      (this.listening || (state[WRITTEN + UART_MCR] & UART_MCR_LOOP) !== 0);
  }

  #push(byte: number): boolean {
    const state = this.#state;
    if (state[RX_COUNT] === RX_SIZE) return false;
    state[RX + (state[RX_HEAD] + state[RX_COUNT]++) % RX_SIZE] = byte;
    return true;
  }

  #pop(): number {
    const state = this.#state;
    const byte = state[RX + state[RX_HEAD] % RX_SIZE];
    state[RX_HEAD] = (state[RX_HEAD] + 1) % RX_SIZE;
    state[RX_COUNT]--;
    return byte;
  }

  #interruptCause(): number {
    const state = this.#state;
    const enabled = state[WRITTEN + UART_IER];
    if (enabled & UART_IER_RDI && state[RX_COUNT]) return UART_IIR_RDI;
    if (enabled & UART_IER_THRI && state[THRI_PENDING]) return UART_IIR_THRI;
    return UART_IIR_NO_INT;
  }

  #updateLineAndUnlock(): void {
    const level = this.#interruptCause() === UART_IIR_NO_INT ? 0 : 1;
    try {
      if (level !== this.#state[LINE]) this.#wiring.setInterrupt(level === 1);
      this.#state[LINE] = level;
    } finally {
      unlock(this.#state);
    }
  }
}
