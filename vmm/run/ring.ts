// A bounded queue of bytes from the vCPUs' threads to the main one. Writers wait while it is full.
import { lock, unlock } from "../../devices/mutex.ts";

const SIZE = 1 << 16;

// Words of the header. Word 0 is the writers' lock. The two counts wrap around.
const WRITTEN = 1, READ = 2;

export interface Ring {
  header: Int32Array;
  data: Uint8Array;
}

export function newRing(): Ring {
  const buffer = new SharedArrayBuffer(16 + SIZE);
  return { header: new Int32Array(buffer, 0, 4), data: new Uint8Array(buffer, 16) };
}

/** The reader gets all of these bytes or none, so lines from different threads stay whole. */
export function writeRing({ header, data }: Ring, bytes: ArrayLike<number>): void {
  lock(header);
  const written = header[WRITTEN];
  for (let read; (written - (read = Atomics.load(header, READ)) | 0) + bytes.length > SIZE;) {
    Atomics.wait(header, READ, read);
  }
  for (let index = 0; index < bytes.length; index++) {
    data[written + index & SIZE - 1] = bytes[index];
  }
  Atomics.store(header, WRITTEN, written + bytes.length);
  unlock(header);
}

export function drainRing({ header, data }: Ring): Uint8Array {
  const read = header[READ], written = Atomics.load(header, WRITTEN);
  const bytes = new Uint8Array(written - read | 0);
  if (!bytes.length) return bytes;
  const head = data.subarray(read & SIZE - 1).subarray(0, bytes.length);
  bytes.set(head);
  bytes.set(data.subarray(0, bytes.length - head.length), head.length);
  Atomics.store(header, READ, written);
  Atomics.notify(header, READ);
  return bytes;
}
