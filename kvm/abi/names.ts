// From numbers back to the kernel's names, for errors, reports and traces.
import * as constants from "./constants.ts";
import { ERRNO } from "./errno.ts";
import { IOCTL } from "./ioctls.ts";

function nameIn(table: Record<string, number>, value: number, prefix = ""): string | undefined {
  return Object.keys(table).find((name) => table[name] === value && name.startsWith(prefix));
}

export function hex(value: number | bigint): string {
  return `0x${value.toString(16)}`;
}

export function errnoName(errno: number): string {
  return nameIn(ERRNO, errno) ?? `errno ${errno}`;
}

export function ioctlName(request: number): string {
  return nameIn(IOCTL, request) ?? `ioctl ${hex(request)}`;
}

/** The constant with this value among those that start with `prefix`, else the bare number. */
export function constantName(prefix: string, value: number): string {
  return nameIn(constants, value, prefix) ?? String(value);
}

const EXITS = {
  [constants.KVM_EXIT_UNKNOWN]: "KVM_EXIT_UNKNOWN",
  [constants.KVM_EXIT_IO]: "KVM_EXIT_IO",
  [constants.KVM_EXIT_HLT]: "KVM_EXIT_HLT",
  [constants.KVM_EXIT_MMIO]: "KVM_EXIT_MMIO",
  [constants.KVM_EXIT_SHUTDOWN]: "KVM_EXIT_SHUTDOWN",
  [constants.KVM_EXIT_FAIL_ENTRY]: "KVM_EXIT_FAIL_ENTRY",
  [constants.KVM_EXIT_INTR]: "KVM_EXIT_INTR",
  [constants.KVM_EXIT_INTERNAL_ERROR]: "KVM_EXIT_INTERNAL_ERROR",
  [constants.KVM_EXIT_SYSTEM_EVENT]: "KVM_EXIT_SYSTEM_EVENT",
} as Record<number, string | undefined>;

export function exitName(reason: number): string {
  return EXITS[reason] ?? `KVM exit ${reason}`;
}
