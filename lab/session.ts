// The host's end of the ports that init.sh talks through.
import { concat } from "./cpio.ts";
import type { LabOptions, LabResult } from "./options.ts";

/** In the order of their numbers, from 1. */
export const PORTS = ["stdin", "stdout", "stderr", "files", "control"] as const;

export type Ports = Record<typeof PORTS[number], Deno.Conn>;

/** Gives each piece that comes from a port, and ends when the port closes, however it does. */
async function* pieces(port: Deno.Conn): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(65536);
  for (let size; (size = await port.read(buffer).catch(() => null)) !== null;) {
    yield buffer.slice(0, size);
  }
}

async function* lines(port: Deno.Conn): AsyncGenerator<string> {
  let rest = "";
  for await (const piece of pieces(port)) {
    const whole = (rest + new TextDecoder().decode(piece)).split("\n");
    rest = whole.pop()!;
    yield* whole;
  }
}

/** The write end stays open until `input` ends, and its closing is the command's end of file. */
function feed(port: Deno.Conn, input: LabOptions["stdin"], signal: AbortSignal): void {
  // Only half is closed, because QEMU drops what it has not yet read from a socket that hangs up.
  (input ?? ReadableStream.from([]))
    .pipeTo(port.writable, { preventClose: true, preventAbort: true, signal })
    .finally(() => port.closeWrite())
    .catch(() => {});
}

/** Follows the command. Settles once all its output has come, and never if the machine stops. */
export function follow(
  ports: Ports,
  options: LabOptions,
  onStart: () => void,
  over: AbortSignal,
): Promise<LabResult> {
  const { promise, resolve, reject } = Promise.withResolvers<LabResult>();
  const kept = { stdout: [], stderr: [], files: [] } as Record<string, Uint8Array[]>;
  const fileSizes: [path: string, size: number][] = [];
  let status: number | undefined;
  /** The bytes that the control port has announced, less those that have come. */
  let awaited = 0;

  function finishIfComplete(): void {
    if (status === undefined || awaited > 0) return;
    const all = concat(kept.files);
    let end = 0;
    const files = Object.fromEntries(
      fileSizes.map(([path, size]) => [path, all.slice(end, end += size)]),
    );
    resolve({ status, stdout: concat(kept.stdout), stderr: concat(kept.stderr), files });
  }

  async function receive(name: keyof Ports, onBytes?: (bytes: Uint8Array) => void): Promise<void> {
    for await (const piece of pieces(ports[name])) {
      if (onBytes) onBytes(piece);
      else kept[name].push(piece);
      awaited -= piece.length;
      finishIfComplete();
    }
  }

  /** Hears "connected", "started", "stdout SIZE", "stderr SIZE", "file INDEX SIZE", "status N". */
  async function obey(): Promise<void> {
    for await (const line of lines(ports.control)) {
      const [word, ...rest] = line.split(" ");
      const number = Number(rest.at(-1));
      if (word === "started") {
        feed(ports.stdin, options.stdin, over);
        onStart();
      } else if (word === "status") status = number;
      else if (word !== "connected") awaited += number;
      if (word === "file") fileSizes.push([options.collect![Number(rest[0])], number]);
      finishIfComplete();
    }
  }

  const { onStdout, onStderr } = options;
  Promise.all([obey(), receive("stdout", onStdout), receive("stderr", onStderr), receive("files")])
    .catch(reject);
  return promise;
}

/** Has the command sent SIGINT. */
export function interrupt(ports: Ports): void {
  ports.control.write(new TextEncoder().encode("interrupt\n")).catch(() => {});
}
