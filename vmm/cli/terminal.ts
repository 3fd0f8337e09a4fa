// The process's own streams and signals.
import { writeAll } from "../files.ts";

const CTRL_C = 0x03, CTRL_RIGHT_BRACKET = 0x1d, NEWLINE = 0x0a;
const PROGRESS_MS = 100;

/** A standard stream that knows whether it is at the start of a line. */
class Stream {
  readonly #file: typeof Deno.stdout;
  #midLine = false;
  #status = { shown: false, at: 0 };

  constructor(file: typeof Deno.stdout) {
    this.#file = file;
  }

  write(data: string | Uint8Array): void {
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    if (!bytes.length) return;
    this.clearStatus();
    this.#midLine = bytes.at(-1) !== NEWLINE;
    try {
      writeAll(this.#file, bytes);
    } catch (error) {
      // A reader that has left, or a terminal that has hung up, is no reason to lose the files.
      if (!["EPIPE", "EIO"].includes((error as { code?: string }).code ?? "")) throw error;
    }
  }

  /** Writes whole lines, after ending any that the guest left open. */
  lines(text: string): void {
    this.write(`${this.#midLine ? "\n" : ""}${text}${text.endsWith("\n") ? "" : "\n"}`);
  }

  /** On a terminal, a line that the next output replaces. */
  status(text: string): void {
    if (performance.now() - this.#status.at < PROGRESS_MS || !this.#file.isTerminal()) return;
    this.write(text);
    [this.#midLine, this.#status] = [false, { shown: true, at: performance.now() }];
  }

  clearStatus(): void {
    if (!this.#status.shown) return;
    this.#status.shown = false;
    this.write("\r\x1b[K");
    this.#midLine = false;
  }
}

export const stdout: Stream = new Stream(Deno.stdout);
export const stderr: Stream = new Stream(Deno.stderr);

/** Aborts at Ctrl-C and its kin, so that the vCPUs stop and the report is still printed. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  const signals = Deno.build.os === "windows"
    ? ["SIGINT"] as const
    : ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;
  for (const signal of signals) Deno.addSignalListener(signal, () => controller.abort());
  return controller.signal;
}

/** Standard input for a guest. A terminal goes raw at the first read, and back on disposal. */
export function keyboard(): AsyncIterable<Uint8Array> & Disposable {
  let raw = false;
  return {
    async *[Symbol.asyncIterator]() {
      if (Deno.stdin.isTerminal()) {
        Deno.stdin.setRaw(true, { cbreak: true });
        raw = true;
      }
      for await (const bytes of Deno.stdin.readable) {
        yield raw ? bytes.map((byte) => byte === CTRL_RIGHT_BRACKET ? CTRL_C : byte) : bytes;
      }
    },
    [Symbol.dispose]() {
      try {
        if (raw) Deno.stdin.setRaw(false);
      } catch { /* The terminal has hung up. */ }
    },
  };
}
