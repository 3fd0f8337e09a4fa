// The in-kernel interrupt controller: a GICv3, or a GICv2 where the host has only that.
import * as kvm from "../kvm/abi/constants.ts";
import { viewOf } from "../kvm/abi/struct.ts";
import { Refusal } from "../kvm/error.ts";
import type { Vm } from "../kvm/vm.ts";
import {
  alignUp,
  GIC_CPU_BASE,
  GIC_DISTRIBUTOR_BASE,
  GIC_REDISTRIBUTOR_BASE,
  type Region,
} from "./layout.ts";

export const FIRST_PPI = 16;
export const FIRST_SPI = 32;

/** The architecture goes on to 1019, but KVM sizes a GIC in steps of 32 and below 1024. */
export const LAST_SPI = 991;

export interface Gic {
  version: 2 | 3;
  /** The distributor, then the redistributors or the CPU interface. */
  regions: Region[];
}

export function isPpi(intid: number): boolean {
  return intid >= FIRST_PPI && intid < FIRST_SPI;
}

export function isSpi(intid: number): boolean {
  return intid >= FIRST_SPI && intid <= LAST_SPI;
}

/** The lowest SPI that is not taken. */
export function freeSpi(taken: readonly number[]): number {
  let intid = FIRST_SPI;
  while (taken.includes(intid)) intid++;
  return intid;
}

export function gicVersion(vm: Vm): 2 | 3 | undefined {
  if (vm.offersDevice(kvm.KVM_DEV_TYPE_ARM_VGIC_V3)) return 3;
  if (vm.offersDevice(kvm.KVM_DEV_TYPE_ARM_VGIC_V2)) return 2;
}

/** Picks the GIC for this many vCPUs. */
export function chooseGic(vm: Vm, vcpus: number): Gic {
  const version = gicVersion(vm);
  if (!version) throw new Refusal("This host's KVM offers neither a GICv3 nor a GICv2.");
  const name = "the GIC";
  const regions = version === 3
    ? [
      { name, base: GIC_DISTRIBUTOR_BASE, size: kvm.KVM_VGIC_V3_DIST_SIZE },
      { name, base: GIC_REDISTRIBUTOR_BASE, size: kvm.KVM_VGIC_V3_REDIST_SIZE * vcpus },
    ]
    : [
      { name, base: GIC_DISTRIBUTOR_BASE, size: kvm.KVM_VGIC_V2_DIST_SIZE },
      { name, base: GIC_CPU_BASE, size: kvm.KVM_VGIC_V2_CPU_SIZE },
    ];
  return { version, regions };
}

/** Creates and initialises it, large enough for `intids`. Every vCPU must exist already. */
export function createGic(vm: Vm, { version, regions }: Gic, intids: readonly number[]): void {
  const [type, ...addressTypes] = version === 3
    ? [
      kvm.KVM_DEV_TYPE_ARM_VGIC_V3,
      kvm.KVM_VGIC_V3_ADDR_TYPE_DIST,
      kvm.KVM_VGIC_V3_ADDR_TYPE_REDIST,
    ]
    : [kvm.KVM_DEV_TYPE_ARM_VGIC_V2, kvm.KVM_VGIC_V2_ADDR_TYPE_DIST, kvm.KVM_VGIC_V2_ADDR_TYPE_CPU];
  const device = vm.createDevice(type);
  const buffer = new Uint8Array(new ArrayBuffer(8));
  const set = (group: number, attr: number, value: number): void => {
    viewOf(buffer).setBigUint64(0, BigInt(value), true);
    device.deviceAttr("SET", { group, attr }, buffer, "the GIC");
  };
  addressTypes.forEach((attr, i) => set(kvm.KVM_DEV_ARM_VGIC_GRP_ADDR, attr, regions[i].base));
  set(kvm.KVM_DEV_ARM_VGIC_GRP_NR_IRQS, 0, alignUp(Math.max(FIRST_SPI, ...intids) + 1, 32));
  set(kvm.KVM_DEV_ARM_VGIC_GRP_CTRL, kvm.KVM_DEV_ARM_VGIC_CTRL_INIT, 0);
}
