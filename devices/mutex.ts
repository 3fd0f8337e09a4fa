// A lock between threads, in word 0 of a shared array.

const FREE = 0, HELD = 1, CONTENDED = 2;

export function lock(shared: Int32Array): void {
  if (Atomics.compareExchange(shared, 0, FREE, HELD) === FREE) return;
  while (Atomics.exchange(shared, 0, CONTENDED) !== FREE) Atomics.wait(shared, 0, CONTENDED);
}

export function unlock(shared: Int32Array): void {
  if (Atomics.exchange(shared, 0, FREE) === CONTENDED) Atomics.notify(shared, 0, 1);
}
