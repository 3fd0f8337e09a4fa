// The far end of the guest's UART: output as it comes, a bounded copy for the report, and input.
import type { Uart } from "../../devices/uart.ts";

/** The last bytes of a stream. */
export class Tail {
  readonly #limit: number;
  #chunks: Uint8Array[] = [];
  #kept = 0;
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  push(bytes: Uint8Array): void {
    this.#chunks.push(bytes);
    this.#kept += bytes.length;
    this.#total += bytes.length;
    if (this.#kept > 2 * this.#limit || this.#chunks.length > 1024) this.#compact();
  }

  read(): { text: string; dropped: number } {
    const bytes = this.#compact();
    return { text: new TextDecoder().decode(bytes), dropped: this.#total - bytes.length };
  }

  #compact(): Uint8Array {
    const all = new Uint8Array(this.#kept);
    this.#chunks.reduce((offset, chunk) => (all.set(chunk, offset), offset + chunk.length), 0);
    const tail = all.slice(-this.#limit);
    [this.#chunks, this.#kept] = [[tail], tail.length];
    return tail;
  }
}

/** A function to call often. It reads `input` only once the guest listens, and only as it keeps up. */
export function feeder(uart: Uart, input: AsyncIterable<Uint8Array>): () => void {
  let source: AsyncIterator<Uint8Array> | undefined;
  let pending: Uint8Array | undefined = new Uint8Array();
  return () => {
    if (!pending || !uart.listening) return;
    if (pending.length) pending = pending.subarray(uart.receive(pending));
    if (pending.length) return;
    pending = undefined;
    source ??= input[Symbol.asyncIterator]();
    // Input that ends or fails leaves the guest to carry on without.
    source.next().then(({ value, done }) => pending = done ? undefined : value, () => {});
  };
}
