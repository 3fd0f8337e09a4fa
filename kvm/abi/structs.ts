// The structs of <linux/kvm.h> and <asm/kvm.h>, with the members that Lopside uses.
import { struct } from "./struct.ts";

export const kvm_run = struct("kvm_run", 2352, {
  immediate_exit: [1, "u8"],
  exit_reason: [8, "u32"],
  "fail_entry.hardware_entry_failure_reason": [32, "u64"],
  "fail_entry.cpu": [40, "u32"],
  "io.direction": [32, "u8"],
  "io.size": [33, "u8"],
  "io.port": [34, "u16"],
  "io.count": [36, "u32"],
  "io.data_offset": [40, "u64"],
  "mmio.phys_addr": [32, "u64"],
  "mmio.data": [40, "u64"],
  "mmio.len": [48, "u32"],
  "mmio.is_write": [52, "u8"],
  "internal.suberror": [32, "u32"],
  "system_event.type": [32, "u32"],
  "arm_nisv.esr_iss": [32, "u64"],
  "arm_nisv.fault_ipa": [40, "u64"],
});

export const kvm_userspace_memory_region = struct("kvm_userspace_memory_region", 32, {
  slot: [0, "u32"],
  flags: [4, "u32"],
  guest_phys_addr: [8, "u64"],
  memory_size: [16, "u64"],
  userspace_addr: [24, "u64"],
});

export const kvm_device_attr = struct("kvm_device_attr", 24, {
  group: [4, "u32"],
  attr: [8, "u64"],
  addr: [16, "u64"],
});

export const kvm_create_device = struct("kvm_create_device", 12, {
  type: [0, "u32"],
  fd: [4, "u32"],
  flags: [8, "u32"],
});

export const kvm_one_reg = struct("kvm_one_reg", 16, { id: [0, "u64"], addr: [8, "u64"] });

export const kvm_irq_level = struct("kvm_irq_level", 8, { irq: [0, "u32"], level: [4, "u32"] });

export const kvm_mp_state = struct("kvm_mp_state", 4, { mp_state: [0, "u32"] });

// arm64

export const kvm_vcpu_init = struct("kvm_vcpu_init", 32, {
  target: [0, "u32"],
  "features[0]": [4, "u32"],
});

export const kvm_pmu_event_filter = struct("kvm_pmu_event_filter", 8, {
  base_event: [0, "u16"],
  nevents: [2, "u16"],
  action: [4, "u8"],
});

// x86

export const kvm_clock_data = struct("kvm_clock_data", 48, {
  clock: [0, "u64"],
  flags: [8, "u32"],
  realtime: [16, "u64"],
  host_tsc: [24, "u64"],
});

export const kvm_regs = struct("kvm_regs", 144, {
  rax: [0, "u64"],
  rbx: [8, "u64"],
  rcx: [16, "u64"],
  rdx: [24, "u64"],
  rsi: [32, "u64"],
  rdi: [40, "u64"],
  rsp: [48, "u64"],
  rbp: [56, "u64"],
  rip: [128, "u64"],
  rflags: [136, "u64"],
});

export const kvm_sregs = struct("kvm_sregs", 312, {
  "cs.base": [0, "u64"],
  "cs.selector": [12, "u16"],
  cr0: [224, "u64"],
});

export const kvm_xsave = struct("kvm_xsave", 4096, {});

export const kvm_vcpu_events = struct("kvm_vcpu_events", 64, {});
