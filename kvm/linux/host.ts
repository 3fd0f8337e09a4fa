// The Host over libc. Raw pointers go no further than this folder.
import { IOCTL } from "../abi/ioctls.ts";
import { MAX_CPUS } from "../cpu_list.ts";
import type { Host, HostInfo } from "../host.ts";
import { cString, libc, orErrno } from "./libc.ts";
import { readHostInfo } from "./sysfs.ts";

const O_RDWR_CLOEXEC = 0o2 | 0o2000000;
const PROT_READ_WRITE = 0x1 | 0x2;
const MAP_SHARED = 0x01;
const MAP_PRIVATE_ANONYMOUS_NORESERVE = 0x02 | 0x20 | 0x4000;
const MADV_HUGEPAGE = 14;
const MAP_FAILED = 2n ** 64n - 1n;
const KVM_RUN = BigInt(IOCTL.KVM_RUN);

type Buffer = Uint8Array<ArrayBuffer>;

/** The running kernel. A Worker passes the `info` that the main thread has already read. */
export function linuxHost(info: HostInfo = readHostInfo(libc.getpagesize())): Host {
  return {
    info,
    open: () => orErrno(libc.open(cString("/dev/kvm"), O_RDWR_CLOEXEC)),
    close: (fd) => void libc.close(fd),

    ioctl(fd, request, argument) {
      // Every exit comes through here, and constants spare it two allocations.
      if (request === IOCTL.KVM_RUN) return orErrno(libc.ioctlValue(fd, KVM_RUN, 0n));
      return orErrno(
        typeof argument === "number"
          ? libc.ioctlValue(fd, BigInt(request), BigInt(argument))
          : libc.ioctlBuffer(fd, BigInt(request), argument as Buffer),
      );
    },

    mmap(length, fd) {
      const flags = fd === undefined ? MAP_PRIVATE_ANONYMOUS_NORESERVE : MAP_SHARED;
      const pointer = libc.mmap(null, BigInt(length), PROT_READ_WRITE, flags, fd ?? -1, 0n);
      const failure = orErrno(-1);
      if (!pointer || Deno.UnsafePointer.value(pointer) === MAP_FAILED) return failure;
      // Without huge pages, a guest's TLB misses would cost more than its host's. It is only advice.
      if (fd === undefined) libc.madvise(pointer, BigInt(length), MADV_HUGEPAGE);
      // Safe until munmap, which detaches the buffer.
      return new Uint8Array(Deno.UnsafePointerView.getArrayBuffer(pointer, length));
    },

    munmap(mapping) {
      libc.munmap(mapping as Buffer, BigInt(mapping.length));
      // A stale view then reads as empty, where it would have crashed the process.
      structuredClone(null, { transfer: [mapping.buffer as ArrayBuffer] });
    },

    addressOf: (buffer) => Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer as Buffer)),

    getAffinity() {
      const mask = new Uint8Array(MAX_CPUS / 8);
      libc.sched_getaffinity(0, BigInt(mask.length), mask);
      return info.cpus.map(({ id }) => id).filter((cpu) => mask[cpu >> 3] & 1 << (cpu & 7));
    },

    setAffinity(cpus) {
      const mask = new Uint8Array(MAX_CPUS / 8);
      for (const cpu of cpus) mask[cpu >> 3] |= 1 << (cpu & 7);
      return orErrno(libc.sched_setaffinity(0, BigInt(mask.length), mask));
    },
  };
}
