// What the handles on /dev/kvm, a VM, a vCPU and a device have in common.
import { IOCTL, type IoctlName } from "./abi/ioctls.ts";
import { encode } from "./abi/struct.ts";
import { kvm_device_attr } from "./abi/structs.ts";
import { checked } from "./error.ts";
import type { Host } from "./host.ts";

/** An open KVM descriptor. Disposing of it releases it and all that was created from it. */
export class Descriptor implements Disposable {
  /** The kernel that it belongs to. */
  readonly host: Host;
  /** Released in reverse order, the descriptor itself last. */
  protected readonly owned: DisposableStack = new DisposableStack();
  #fd: number;

  /** Takes ownership of `fd`, unless it is `borrowed` from another thread's handle. */
  constructor(host: Host, fd: number, borrowed = false) {
    this.host = host;
    this.#fd = fd;
    this.owned.defer(() => {
      if (!borrowed) host.close(fd);
      this.#fd = -1;
    });
  }

  /** Its number; -1 once disposed of, so that a late call gets EBADF and not another file. */
  get fd(): number {
    return this.#fd;
  }

  /** Makes any ioctl, and throws a KvmError about `subject` if it fails. */
  ioctl(name: IoctlName, argument: number | Uint8Array = 0, subject?: string): number {
    return checked(this.host.ioctl(this.fd, IOCTL[name], argument), name, subject);
  }

  /** KVM_SET_, KVM_GET_ or KVM_HAS_DEVICE_ATTR by numbers. With no `value`, `addr` is null. */
  deviceAttr(
    verb: "SET" | "GET" | "HAS",
    { group, attr }: { group: number; attr: number },
    value?: Uint8Array,
    subject?: string,
  ): void {
    const addr = value ? this.host.addressOf(value) : 0n;
    const argument = encode(kvm_device_attr, { group, attr: BigInt(attr), addr });
    this.ioctl(`KVM_${verb}_DEVICE_ATTR`, argument, subject);
  }

  /** Maps this descriptor, or plain memory, until the handle is disposed of. */
  protected map(length: number, fd?: number): Uint8Array {
    const mapping = checked(this.host.mmap(length, fd), "mmap", `${length} bytes`);
    return this.owned.adopt(mapping, () => this.host.munmap(mapping));
  }

  /** Releases everything. Doing so twice is harmless. */
  [Symbol.dispose](): void {
    this.owned.dispose();
  }
}
