// What a guest sees of the GIC, the timers and the hypercalls, and a monitor of the other ioctls.
import * as C from "../../kvm/abi/constants.ts";
import { REG, X } from "../../kvm/abi/registers.ts";
import { encode } from "../../kvm/abi/struct.ts";
import { kvm_run, kvm_userspace_memory_region } from "../../kvm/abi/structs.ts";
import type { Vcpu } from "../../kvm/vcpu.ts";
import * as g from "./a64_guest.ts";
import { call, finish, machine, peek, poke, set, show, sys } from "./a64_guest.ts";
import { PMU_SCENARIOS } from "./pmu_scenarios.ts";
import { attempt, type Scenario } from "./scenario.ts";

const { DISTRIBUTOR: GICD, PER_CPU, IAR, EOIR, FINISH, WFI } = g;
const PMR = sys(3, 0, 4, 6, 0), RPR = sys(3, 0, 12, 11, 3), SGI1R = sys(3, 0, 12, 11, 5);
export const CNTVCT = sys(3, 3, 14, 0, 2);
export const [V_TVAL, V_CTL, V_CVAL] = [0, 1, 2].map((op2) => sys(3, 3, 14, 3, op2));
const [P_TVAL, P_CTL] = [0, 1].map((op2) => sys(3, 3, 14, 2, op2));
export const PSCI = 0x8400_0000, PSCI64 = 0xc400_0000, PV_TIME = 0xc500_0020;
const NONE = 1023;

function moveTimers([vcpu]: Vcpu[]): void {
  vcpu.setAttribute("KVM_ARM_VCPU_TIMER_IRQ_VTIMER", 20);
  vcpu.setAttribute("KVM_ARM_VCPU_TIMER_IRQ_PTIMER", 17);
}

export const ARM64_SCENARIOS: Record<string, Scenario> = {
  ...PMU_SCENARIOS,
  "a GICv3 after reset": {
    run(kvm) {
      const second = PER_CPU + 0x20000, sgis = second + 0x10000;
      const program = [
        [0, 4, 8, 0xffe8, 0x84, 0x104, 0xc08].map((offset) => peek(GICD + offset)),
        [peek(PER_CPU + 8, 8), peek(second + 8, 8), peek(second + 0x14)],
        [0x80, 0x100, 0xc00, 0xc04].map((offset) => peek(sgis + offset)),
        [poke(GICD + 0x429, 0xff, 1), peek(GICD + 0x428), show(PMR, RPR, sys(3, 0, 12, 12, 5))],
      ];
      return finish(machine(kvm, [program, []]).vcpus[0]);
    },
    expected: [
      ...[0x50, 0x480003, 0x4b00343b, 0x3b, 0xffffffff, 0, 0xaaaaaaaa],
      ...[0, 0x1_0000_0110, 0, 0xffffffff, 0xffff, 0xaaaaaaaa, 0, 0xf800, 0, 0xff, 7],
    ],
  },
  "both timers wake WFI on their configured PPIs": {
    run(kvm) {
      const program = [
        g.enableV3(0, 17, 20, 27, 30),
        [set(V_TVAL, 50_000), set(V_CTL, 1), g.untilInterrupt(WFI), show(V_CTL)],
        // Real KVM sees that the line has fallen only at the next exit.
        [set(V_CTL, 3), show(V_CTL)],
        [set(P_TVAL, 50_000), set(P_CTL, 1), g.untilInterrupt(WFI), show(P_CTL), set(P_CTL, 0)],
        [set(V_CVAL, 2 ** 40), show(V_CTL, V_CVAL, sys(3, 3, 14, 0, 0)), g.TO_EL0, g.mrs(CNTVCT)],
      ];
      return finish(...machine(kvm, [program], { setUp: moveTimers }).vcpus);
    },
    expected: [20, 5, 7, 17, 5, 3, 2 ** 40, 62_500_000, 0x18],
  },
  "SGIs go to their targets, in order of priority": {
    run(kvm) {
      const sender = [g.enableV3(0), [3, 5].map((sgi) => set(SGI1R, sgi << 24 | 2)), show(IAR)];
      const receiver = [
        [g.enableV3(1), poke(PER_CPU + 0x30403, 0x80, 1), poke(PER_CPU + 0x30405, 0x40, 1)],
        [set(PMR, 0x40), show(IAR), set(PMR, 0xff), show(IAR, RPR, IAR), set(EOIR, 5), show(IAR)],
      ];
      return finish(...machine(kvm, [sender, receiver]).vcpus);
    },
    expected: [NONE, NONE, 5, 0x40, NONE, 3],
  },
  "an SPI is an edge until the guest makes it a level": {
    run(kvm) {
      const take = [show(IAR), g.msr(EOIR), g.ISB];
      const program = [g.enableV3(0, 33), take, take, poke(GICD + 0xc08, 0), FINISH];
      const { vm, vcpus } = machine(kvm, [[program, take, FINISH, take, FINISH, take]]);
      const shown = [true, true, true, false].flatMap((level) => {
        vm.setSpi(33, level);
        return finish(...vcpus);
      });
      return [...shown, ...[31, 128].map((intid) => attempt(() => vm.setSpi(intid, true)))];
    },
    expected: [33, NONE, 33, 33, NONE, "EINVAL", "EINVAL"],
  },
  "PSCI starts a vCPU, and powers the VM off": {
    run(kvm) {
      const state = (target: number) => call(PSCI64 + 4, target, 0);
      const start = (target: number) => call(PSCI64 + 3, target, g.entry(1), 42);
      const first = [
        [call(PSCI), call(PSCI + 10, PSCI64 + 3), call(PSCI + 10, PSCI + 5), call(PSCI + 6)],
        [state(1), state(2), start(2), start(1), start(1), state(1), FINISH, call(PSCI + 8)],
      ];
      const second = [g.SHOW, show(REG.MPIDR_EL1)];
      const [a, b] = machine(kvm, [first, second], { secondariesOff: true }).vcpus;
      return [b.getMpState(), ...finish(a, b, a), a.getMpState(), b.getMpState()];
    },
    expected: [
      ...[5, 0x10003, 0, -1, 2, 1, -2, -2, 0, -4, 0, 42, 0x80000001],
      ...["KVM_EXIT_SYSTEM_EVENT", C.KVM_SYSTEM_EVENT_SHUTDOWN, 5, 5],
    ],
  },
  "the stolen-time calls find the record, if the vCPU has one": {
    run(kvm) {
      const program = [
        [poke(g.DATA, -1), call(0x8000_0000), call(0x8000_0001, PV_TIME)],
        [call(PV_TIME, PV_TIME + 1), call(PV_TIME + 1), peek(g.DATA), call(0x8200_1234)],
      ];
      const setUp = ([vcpu]: Vcpu[]) => vcpu.setAttribute("KVM_ARM_VCPU_PVTIME_IPA", g.DATA);
      return finish(...machine(kvm, [program, program], { setUp }).vcpus);
    },
    expected: [0x10001, 0, 0, g.DATA, 0, -1, 0x10001, 0, -1, -1, 0xffffffff, -1],
  },
  "immediate_exit first completes a load, and a pair of stores has no syndrome": {
    run(kvm) {
      // ldrsh x5, [x28, #8]; stp x0, x1, [x28]
      const [vcpu] = machine(kvm, [[0x79801385, 0xa9000780]]).vcpus;
      finish(vcpu);
      const pc = vcpu.getRegister(REG.PC);
      encode(kvm_run, { immediate_exit: 1, "mmio.data": 0x8001n }, vcpu.page);
      const completed = [vcpu.run(), vcpu.getRegister(REG.PC) - pc, vcpu.getRegister(X(5))];
      encode(kvm_run, { immediate_exit: 0 }, vcpu.page);
      return [...completed, attempt(() => finish(vcpu))];
    },
    expected: [false, 4, -0x7fff, "ENOSYS"],
  },
  "VMs, slots and vCPUs are checked": {
    run(kvm) {
      const vm = kvm.createVm(36), ram = vm.addMemory(0, 1 << 16);
      const slot = (slot: number, base: number, size: number, skew = 0n) => () =>
        vm.ioctl(
          "KVM_SET_USER_MEMORY_REGION",
          encode(kvm_userspace_memory_region, {
            slot,
            guest_phys_addr: BigInt(base),
            memory_size: BigInt(size),
            userspace_addr: kvm.host.addressOf(ram) + skew,
          }),
        );
      const vcpu = vm.createVcpu(17), init = (...features: number[]) => vcpu.init(5, features);
      return [
        ...[31, 49].map((bits) => () => kvm.createVm(bits)),
        ...[slot(1, 1 << 20, 100), slot(1, 1 << 20, 4096, 8n), slot(1, 4096, 4096)],
        ...[slot(1, 2 ** 36, 4096), slot(1, 0, 0), slot(0, 0, 4096), slot(0, 4096, 1 << 16)],
        ...[slot(0, 0, 0), () => vm.createVcpu(17), () => vm.createVcpu(512)],
        ...[() => vcpu.getRegister(REG.PC), () => vcpu.run(), () => vcpu.init(99, [])],
        ...[() => init(20), () => init(), () => init(C.KVM_ARM_VCPU_PMU_V3)],
        ...[() => vcpu.getRegister(REG.MPIDR_EL1), () => vcpu.getRegister(REG.PSTATE)],
        ...[() => vcpu.setRegister(REG.PSTATE, 9), () => vcpu.getRegister(sys(3, 7, 1, 1, 1))],
        ...[() => vm.setSpi(32, true), () => vm.createDevice(C.KVM_DEV_TYPE_ARM_VGIC_V2)],
      ].map(attempt);
    },
    expected: [
      ...["EINVAL", "EINVAL", "EINVAL", "EINVAL", "EEXIST", "EFAULT", "EINVAL", "EINVAL", 0, 0],
      ...["EEXIST", "EINVAL", "ENOEXEC", "ENOEXEC", "EINVAL", "ENOENT", "ok", "EINVAL"],
      ...[0x80000101, 0x3c5, "EINVAL", "ENOENT", "ENXIO", "ENODEV"],
    ],
  },
};

export const GICV2_SCENARIOS: Record<string, Scenario> = {
  "a GICv2 delivers a timer, an SPI and an SGI": {
    run(kvm) {
      const take = [peek(PER_CPU + 0xc), 0xb9000420]; // GICC_IAR, then str w0 to GICC_EOIR
      const enable = [poke(GICD, 1), poke(PER_CPU + 4, 0xff), poke(PER_CPU, 1)];
      const first = [
        [enable, peek(GICD + 4), peek(GICD + 0x800), poke(GICD + 0x100, 1 << 20)],
        [poke(GICD + 0x104, 2), poke(GICD + 0x821, 2, 1), take, FINISH, take],
        [set(V_TVAL, 50_000), set(V_CTL, 1), WFI, take],
      ];
      const second = [enable, take, take, poke(GICD + 0xf00, 0x10007)];
      const { vm, vcpus: [a, b] } = machine(kvm, [first, second], { setUp: moveTimers });
      vm.setSpi(33, true);
      return finish(a, b, a);
    },
    expected: [0x23, 0x01010101, NONE, 33, NONE, 1 << 10 | 7, 20],
  },
  "a GICv2 host has no GICv3, and room for eight vCPUs": {
    run(kvm) {
      const vm = kvm.createVm();
      for (let id = 0; id < 8; id++) vm.createVcpu(id);
      const most = kvm.checkExtension(C.KVM_CAP_MAX_VCPUS);
      return [vm.offersDevice(C.KVM_DEV_TYPE_ARM_VGIC_V3), most, attempt(() => vm.createVcpu(8))];
    },
    expected: [false, 8, "EINVAL"],
  },
};
