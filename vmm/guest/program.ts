// What every loader gives: bytes to put at addresses, and where to start.

export interface Segment {
  base: number;
  /** At least the length of `bytes`; the rest is zero. */
  size: number;
  bytes: Uint8Array;
}

export interface Program {
  entry: number;
  segments: Segment[];
}

/** A file that can't be a guest. The message follows the file's name. */
export class BadImage extends Error {}

export function flatProgram(bytes: Uint8Array, base: number, size = 0): Program {
  return { entry: base, segments: [{ base, size: Math.max(size, bytes.length), bytes }] };
}

export function hasMagic(bytes: Uint8Array, offset: number, magic: string): boolean {
  return Array.from(magic).every((char, index) => bytes[offset + index] === char.charCodeAt(0));
}

export function needBytes(bytes: Uint8Array, length: number, what: string): void {
  if (length <= bytes.length) return;
  throw new BadImage(
    `is truncated: it has ${bytes.length} bytes, and ${what} needs ${length}. ` +
      "Copy or build it again.",
  );
}
