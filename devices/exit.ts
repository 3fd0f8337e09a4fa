// The two ways in which a vCPU says that it is done.
import type { Device } from "./bus.ts";
import { DOORBELL_BASE, FIRMWARE_BASE, RETURN_OFFSET } from "./layout.ts";

/** A write finishes the vCPU with the value written. */
export function exitRegister(base: number): Device {
  const write: Device["write"] = (_, low, high) => (
    { kind: "finished", value: BigInt(high) << 32n | BigInt(low) }
  );
  return { base, size: 1, read: () => 0, write };
}

/** The page that the firmware of a bare guest reads, to hand over to the monitor. */
export const doorbell: Device = {
  base: DOORBELL_BASE,
  size: FIRMWARE_BASE - DOORBELL_BASE,
  read: (vector) => vector === RETURN_OFFSET ? { kind: "returned" } : { kind: "exception", vector },
  write() {},
};
