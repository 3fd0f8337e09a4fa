// The one seam between the monitor and a kernel, real or simulated: the system call.
import type { Arch } from "./abi/attributes.ts";

/** One of the host's performance monitoring units, as sysfs lists it. */
export interface HostPmu {
  /** Its folder in /sys/bus/event_source/devices. */
  name: string;
  /** The number that KVM_ARM_VCPU_PMU_V3_SET_PMU takes. */
  type: number;
  /** The CPUs that it covers. */
  cpus: number[];
  /** The events that it advertises, by their lower-case sysfs names. */
  events: Record<string, number>;
  /** Its event counters, where that is known without asking KVM. */
  counters?: number;
  /** The width of its event numbers, where that is known without asking KVM. */
  eventBits?: number;
}

/** One of the host's online CPUs. */
export interface HostCpu {
  /** The kernel's number for it. */
  id: number;
  /** Its `cpu_capacity`: 1024 for the fastest. */
  capacity: number;
}

/** What can be known about a host before any ioctl. */
export interface HostInfo {
  /** The architecture of its guests. */
  arch: Arch;
  /** A real host's kernel release. */
  kernel?: string;
  /** A simulated host's board. */
  board?: string;
  /** Memory slots are multiples of this many bytes. */
  pageSize: number;
  /** Its online CPUs. */
  cpus: HostCpu[];
  /** Its CPU PMUs, in the order of their first CPUs. */
  pmus: HostPmu[];
}

/** A kernel with KVM. Calls fail as system calls do, by returning the negated errno. */
export interface Host {
  /** Its CPUs and PMUs. */
  readonly info: HostInfo;
  /** Opens /dev/kvm and returns the descriptor. */
  open(): number;
  /** Closes a descriptor. */
  close(fd: number): void;
  /** Makes an ioctl. A buffer is passed by its address, and the kernel may write to it. */
  ioctl(fd: number, request: number, argument: number | Uint8Array): number;
  /** Maps a descriptor, or zeroed memory that costs nothing until it is touched. */
  mmap(length: number, fd?: number): Uint8Array | number;
  /** Undoes {@link mmap}. The bytes must not be used afterwards. */
  munmap(mapping: Uint8Array): void;
  /** A buffer's address, to put in a struct. It holds for as long as the caller keeps the buffer. */
  addressOf(buffer: Uint8Array): bigint;
  /** The CPUs that the calling thread may run on. */
  getAffinity(): number[];
  /** Confines the calling thread to these CPUs. */
  setAffinity(cpus: readonly number[]): number;
  /** After KVM_EXIT_INTERNAL_ERROR, the host's own account of it, if it has one. */
  explainInternalError?(vcpuFd: number): string | undefined;
}
