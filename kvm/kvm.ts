// The handle on /dev/kvm.
import { KVM_API_VERSION } from "./abi/constants.ts";
import { Descriptor } from "./descriptor.ts";
import { checked, Refusal } from "./error.ts";
import type { Host } from "./host.ts";
import { Vm } from "./vm.ts";

/**
 * An open /dev/kvm.
 *
 * @example
 * ```ts
 * import { Kvm, simulator } from "@lopside/lopside";
 *
 * using kvm = Kvm.open(simulator("rk3399"));
 * using vm = kvm.createVm();
 * const ram = vm.addMemory(0x8000_0000, 1 << 20);
 * ```
 */
export class Kvm extends Descriptor {
  /** Opens /dev/kvm and checks KVM_GET_API_VERSION. */
  static open(host: Host): Kvm {
    using onFailure = new DisposableStack();
    const kvm = onFailure.use(new Kvm(host, checked(host.open(), "open /dev/kvm")));
    const version = kvm.ioctl("KVM_GET_API_VERSION");
    if (version !== KVM_API_VERSION) {
      throw new Refusal(`/dev/kvm speaks API version ${version}, not ${KVM_API_VERSION}.`);
    }
    onFailure.move();
    return kvm;
  }

  /** KVM_CHECK_EXTENSION. */
  checkExtension(capability: number): number {
    return this.ioctl("KVM_CHECK_EXTENSION", capability);
  }

  /** KVM_CREATE_VM. On arm64, `type` is the number of address bits, and 0 means 40. */
  createVm(type = 0): Vm {
    const runSize = this.ioctl("KVM_GET_VCPU_MMAP_SIZE");
    return this.owned.use(new Vm(this.host, this.ioctl("KVM_CREATE_VM", type), runSize));
  }
}
