// Every vCPU attribute: its numbers, its value's type, and what each of its errors means.
import {
  KVM_ARM_VCPU_PMU_V3_CTRL,
  KVM_ARM_VCPU_PVTIME_CTRL,
  KVM_ARM_VCPU_TIMER_CTRL,
  KVM_VCPU_TSC_CTRL,
} from "./constants.ts";
import type { ErrnoName } from "./errno.ts";

/** A processor architecture that Lopside runs guests for. */
export type Arch = "arm64" | "x86_64";

export interface Attribute {
  arch: Arch;
  group: number;
  attr: number;
  /** What `addr` points at. */
  type: "none" | "i32" | "u32" | "u64" | "filter";
  /** Whether KVM_GET_DEVICE_ATTR answers. */
  readable: boolean;
  /** The Linux release that added it. */
  since: string;
  errors: Partial<Record<ErrnoName, string>>;
}

/** The kernel's name for a vCPU attribute. */
export type AttributeName =
  | `KVM_ARM_VCPU_PMU_V3_${"IRQ" | "INIT" | "FILTER" | "SET_PMU" | "SET_NR_COUNTERS"}`
  | `KVM_ARM_VCPU_TIMER_IRQ_${"VTIMER" | "PTIMER" | "HVTIMER" | "HPTIMER"}`
  | "KVM_ARM_VCPU_PVTIME_IPA"
  | "KVM_VCPU_TSC_OFFSET";

const NO_PMU = "the vCPU was created without the PMU feature";

function pmu(
  attr: number,
  type: Attribute["type"],
  since: string,
  errors: Attribute["errors"],
): Attribute {
  const group = KVM_ARM_VCPU_PMU_V3_CTRL;
  return { arch: "arm64", group, attr, type, readable: attr === 0, since, errors };
}

function timer(attr: number, since: string): Attribute {
  const errors = {
    EINVAL: "the number is not a PPI (16 to 31), or the VM has no in-kernel GIC",
    EBUSY: "a vCPU has already run, or got as far as starting its timers",
  };
  const group = KVM_ARM_VCPU_TIMER_CTRL;
  return { arch: "arm64", group, attr, type: "i32", readable: true, since, errors };
}

export const ATTRIBUTES: Record<AttributeName, Attribute> = {
  KVM_ARM_VCPU_PMU_V3_IRQ: pmu(0, "i32", "4.6", {
    EBUSY: "this vCPU's PMU already has an interrupt, or is initialised",
    ENXIO: "no interrupt has been set yet",
    ENODEV: NO_PMU,
    EINVAL: "the vCPUs need one PPI (16 to 31) for all, or a different SPI (32 to 1019) each, " +
      "and an in-kernel GIC",
  }),
  KVM_ARM_VCPU_PMU_V3_INIT: pmu(1, "none", "4.6", {
    EEXIST: "a timer already owns the PMU's interrupt",
    ENODEV: `the GIC is not initialised yet, or ${NO_PMU}`,
    ENXIO: "the PMU has no interrupt yet",
    EBUSY: "this vCPU's PMU is already initialised",
    EINVAL: "the PMU's SPI is beyond the GIC's last interrupt",
  }),
  KVM_ARM_VCPU_PMU_V3_FILTER: pmu(2, "filter", "5.10", {
    ENODEV: NO_PMU,
    EBUSY: "the PMU is initialised, or a vCPU has run",
    EINVAL: "the range runs past the PMU's events (10 bits on Armv8.0, else 16), " +
      "or the action is unknown",
  }),
  KVM_ARM_VCPU_PMU_V3_SET_PMU: pmu(3, "i32", "5.18", {
    EBUSY: "the PMU is initialised, a vCPU has run, or a filter was set for another PMU",
    ENXIO: "the host has no PMU of this type that KVM can use",
    ENODEV: NO_PMU,
  }),
  KVM_ARM_VCPU_PMU_V3_SET_NR_COUNTERS: pmu(4, "u32", "6.16", {
    EBUSY: "this vCPU's PMU is already initialised",
    ENODEV: NO_PMU,
    EINVAL: "the selected PMU has fewer counters than that",
  }),
  KVM_ARM_VCPU_TIMER_IRQ_VTIMER: timer(0, "4.13"),
  KVM_ARM_VCPU_TIMER_IRQ_PTIMER: timer(1, "4.13"),
  KVM_ARM_VCPU_TIMER_IRQ_HVTIMER: timer(2, "6.4"),
  KVM_ARM_VCPU_TIMER_IRQ_HPTIMER: timer(3, "6.4"),
  KVM_ARM_VCPU_PVTIME_IPA: {
    arch: "arm64",
    group: KVM_ARM_VCPU_PVTIME_CTRL,
    attr: 0,
    type: "u64",
    readable: true,
    since: "5.5",
    errors: {
      ENXIO: "this kernel has no such attribute",
      EEXIST: "this vCPU already has a stolen-time record",
      EINVAL: "the address is not 64-byte aligned, or is outside guest memory",
    },
  },
  KVM_VCPU_TSC_OFFSET: {
    arch: "x86_64",
    group: KVM_VCPU_TSC_CTRL,
    attr: 0,
    type: "u64",
    readable: true,
    since: "5.16",
    errors: { ENXIO: "this kernel has no such attribute" },
  },
};

export function attributesOf(arch: Arch): AttributeName[] {
  return (Object.keys(ATTRIBUTES) as AttributeName[]).filter((name) =>
    ATTRIBUTES[name].arch === arch
  );
}

export function attributeNamed(arch: Arch, group: number, attr: number): AttributeName | undefined {
  return attributesOf(arch).find((name) =>
    ATTRIBUTES[name].group === group && ATTRIBUTES[name].attr === attr
  );
}
