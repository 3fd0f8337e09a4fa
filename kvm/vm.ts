// The handle on a VM.
import {
  KVM_ARM_IRQ_TYPE_SHIFT,
  KVM_ARM_IRQ_TYPE_SPI,
  KVM_CREATE_DEVICE_TEST,
} from "./abi/constants.ts";
import { decode, encode } from "./abi/struct.ts";
import {
  kvm_clock_data,
  kvm_create_device,
  kvm_irq_level,
  kvm_userspace_memory_region,
  kvm_vcpu_init,
} from "./abi/structs.ts";
import { Descriptor } from "./descriptor.ts";
import { KvmError } from "./error.ts";
import type { Host } from "./host.ts";
import { Vcpu } from "./vcpu.ts";

/** struct kvm_clock_data. */
export interface ClockData {
  /** kvmclock, in nanoseconds. */
  clock: bigint;
  /** KVM_CLOCK_REALTIME and KVM_CLOCK_HOST_TSC say which of the next two are filled in. */
  flags: number;
  /** The host's real time, in nanoseconds since 1970. */
  realtime: bigint;
  /** The host's TSC. */
  host_tsc: bigint;
}

/** A VM. It owns its memory, vCPUs and devices. */
export class Vm extends Descriptor {
  /** The size of a vCPU's kvm_run mapping. */
  readonly runSize: number;
  #slots = 0;

  /** Use {@link Kvm.createVm}. */
  constructor(host: Host, fd: number, runSize: number, borrowed = false) {
    super(host, fd, borrowed);
    this.runSize = runSize;
  }

  /** Maps zeroed memory and gives it to the guest with KVM_SET_USER_MEMORY_REGION. */
  addMemory(base: number, size: number): Uint8Array {
    const bytes = this.map(size);
    const region = encode(kvm_userspace_memory_region, {
      slot: this.#slots++,
      guest_phys_addr: BigInt(base),
      memory_size: BigInt(size),
      userspace_addr: this.host.addressOf(bytes),
    });
    this.ioctl("KVM_SET_USER_MEMORY_REGION", region);
    return bytes;
  }

  /** KVM_CREATE_VCPU. */
  createVcpu(id: number): Vcpu {
    const fd = this.ioctl("KVM_CREATE_VCPU", id);
    return this.owned.use(new Vcpu(this.host, fd, id, this.runSize));
  }

  /** KVM_CREATE_DEVICE. */
  createDevice(type: number): Descriptor {
    const device = encode(kvm_create_device, { type });
    this.ioctl("KVM_CREATE_DEVICE", device);
    return this.owned.use(new Descriptor(this.host, decode(kvm_create_device, device).fd));
  }

  /** KVM_CREATE_DEVICE with KVM_CREATE_DEVICE_TEST. */
  offersDevice(type: number): boolean {
    const device = encode(kvm_create_device, { type, flags: KVM_CREATE_DEVICE_TEST });
    try {
      return this.ioctl("KVM_CREATE_DEVICE", device) === 0;
    } catch (error) {
      if (error instanceof KvmError && error.errno === "ENODEV") return false;
      throw error;
    }
  }

  /** KVM_ARM_PREFERRED_TARGET. */
  preferredTarget(): number {
    const init = encode(kvm_vcpu_init, {});
    this.ioctl("KVM_ARM_PREFERRED_TARGET", init);
    return decode(kvm_vcpu_init, init).target;
  }

  /** KVM_IRQ_LINE, for an arm64 SPI. */
  setSpi(intid: number, level: boolean): void {
    const irq = KVM_ARM_IRQ_TYPE_SPI << KVM_ARM_IRQ_TYPE_SHIFT | intid;
    this.ioctl("KVM_IRQ_LINE", encode(kvm_irq_level, { irq, level: Number(level) }));
  }

  /** KVM_GET_CLOCK. */
  getClock(): ClockData {
    const data = encode(kvm_clock_data, {});
    this.ioctl("KVM_GET_CLOCK", data);
    return decode(kvm_clock_data, data);
  }

  /** KVM_SET_CLOCK. */
  setClock(data: Partial<ClockData>): void {
    this.ioctl("KVM_SET_CLOCK", encode(kvm_clock_data, data));
  }
}
