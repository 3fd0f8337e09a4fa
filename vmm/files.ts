// Reading and writing users' files, with errors that say what to do.
import { InputError } from "./errors.ts";
import { formatBytes, printable } from "./words.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "no such file or folder. Check the path",
  ENOTDIR: "a part of the path is not a folder. Check the path",
  EISDIR: "it is a folder. Name a file",
  EACCES: "permission denied. Check its owner and mode",
  EROFS: "the file system is read-only. Choose another place",
  ENOSPC: "the disk is full. Free some space",
};

/** Runs `action` on a file, turning the system's error into ours. Deno's own refusal passes. */
export function withFile<T>(verb: "read" | "write", path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable || error instanceof InputError) throw error;
    const { code, message } = error as Error & { code?: string };
    const cause = CAUSES[code ?? ""] ?? printable(message);
    throw new InputError(`can't ${verb} ${printable(path)}: ${cause}.`);
  }
}

/** Reads a file or a pipe, and refuses one that holds more than `limit` bytes. */
export function readBounded(path: string, limit: number): Uint8Array<ArrayBuffer> {
  return withFile("read", path, () => {
    using file = Deno.openSync(path);
    // A pipe has no size, so it is read until it ends or proves too long.
    let bytes = new Uint8Array(0), length = 0, needed = file.statSync().size;
    while (needed <= limit) {
      if (length === bytes.length) {
        const room = Math.min(Math.max(needed, 2 * length, 4096), limit) + 1;
        bytes = new Uint8Array(bytes.buffer.transferToFixedLength(room));
      }
      const count = file.readSync(bytes.subarray(length));
      if (count === null) return bytes.subarray(0, length);
      needed = length += count;
    }
    throw new InputError(
      `${printable(path)} is larger than the limit of ${formatBytes(limit)}. Is it the right file?`,
    );
  });
}

export function writeAll(file: { writeSync(bytes: Uint8Array): number }, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
}

/** Replaces a file in one step: whenever the process dies, the old file or the new one is whole. */
export function writeAtomically(path: string, bytes: Uint8Array): void {
  withFile("write", path, () => {
    const target = existingTarget(path);
    // Renaming over a device or a pipe would destroy it.
    if (target && !Deno.statSync(target).isFile) return Deno.writeFileSync(path, bytes);
    const partial = `${target ?? path}.${Deno.pid}.partial`;
    using file = Deno.createSync(partial);
    try {
      writeAll(file, bytes);
      file.syncSync();
      Deno.renameSync(partial, target ?? path);
    } catch (error) {
      Deno.removeSync(partial);
      throw error;
    }
  });
}

/** The file behind any symbolic links, if there is one. */
export function existingTarget(path: string): string | undefined {
  try {
    Deno.statSync(path);
  } catch {
    return undefined;
  }
  try {
    return Deno.realPathSync(path);
  } catch {
    return path; // such as /dev/stdout on a pipe
  }
}

/** Fails now, rather than after a long run, if the file can't be written. Leaves it as it was. */
export function checkWritable(path: string): void {
  withFile("write", path, () => {
    const existed = existingTarget(path) !== undefined;
    if (existed && Deno.statSync(path).isFifo) return; // opening it would end the reader's input
    Deno.openSync(path, { append: true, create: true }).close();
    if (!existed) Deno.removeSync(Deno.realPathSync(path));
  });
}

export async function sha256(bytes: Uint8Array): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as Uint8Array<ArrayBuffer>));
}
