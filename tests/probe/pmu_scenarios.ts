// What a guest, and a monitor with ONE_REG, see of the PMU on the lab's board.
import { PMEVCNTR_EL0 as COUNT, PMEVTYPER_EL0 as TYPE, REG } from "../../kvm/abi/registers.ts";
import type { Vcpu } from "../../kvm/vcpu.ts";
import * as g from "./a64_guest.ts";
import { finish, machine, set, show, sys } from "./a64_guest.ts";
import { attempt, type Scenario } from "./scenario.ts";

const SWINC = sys(3, 3, 9, 12, 4), SELR = sys(3, 3, 9, 12, 5), CEID0 = sys(3, 3, 9, 12, 6);
const XEVCNTR = sys(3, 3, 9, 13, 2), USERENR = sys(3, 3, 9, 14, 0);
const { PMCR_EL0: PMCR, PMCCNTR_EL0: CYCLES, PMCNTENSET_EL0: ENABLE, PMOVSSET_EL0: OVS } = REG;
const [SW_INCR, CPU_CYCLES, CHAIN] = [0, 0x11, 0x1e];
const JUNK = 0x1de7ec7edbadc0den;
const UNDEFINED = 0;

/** Clears the junk, and starts the counters of `mask`. */
export function startPmu(mask: number, ...events: number[]): g.Code {
  const clear = [REG.PMCNTENCLR_EL0, REG.PMINTENCLR_EL1, REG.PMOVSCLR_EL0];
  const types = events.map((event, n) => set(TYPE(n), event));
  return [clear.map((mask) => set(mask, -1)), types, set(ENABLE, mask), set(PMCR, 7)];
}

const deny = (vcpu: Vcpu, base_event: number, nevents: number) =>
  vcpu.setAttribute("KVM_ARM_VCPU_PMU_V3_FILTER", { base_event, nevents, action: 1 });

const pmuIrqs = [23];
const counted = (values: g.Shown[]) => values.map((value) => value !== 0n);

export const PMU_SCENARIOS: Record<string, Scenario> = {
  "PMU registers reset to junk": {
    run(kvm) {
      const registers = [PMCR, ENABLE, OVS, COUNT(0), TYPE(5), CYCLES, REG.PMCCFILTR_EL0, SELR];
      const [vcpu] = machine(kvm, [show(...registers)], { pmuIrqs }).vcpus;
      const outside = registers.map((register) => vcpu.getRegister(register));
      return [...outside, String(finish(vcpu)) === String(outside)];
    },
    expected: [0x3000, 0x8000001e, 0x8000001e, 0xdbadc0de, 0xc800c0de, JUNK, 0, 0x1e, true],
  },
  "ONE_REG assigns to SET and CLR registers, and sets PMCR_EL0.N until the first run": {
    run(kvm) {
      const [vcpu] = machine(kvm, [[]], { pmuIrqs }).vcpus;
      const after = (written: bigint, value: number, read = written) => {
        vcpu.setRegister(written, value);
        return vcpu.getRegister(read);
      };
      const before = [after(REG.PMCNTENCLR_EL0, -1, ENABLE), after(ENABLE, 2), after(PMCR, 0x1001)];
      const more = [after(PMCR, 7 << 11), after(COUNT(0), 2 ** 32 + 5)];
      finish(vcpu);
      return [...before, ...more, after(PMCR, 0), attempt(() => vcpu.getRegister(CEID0))];
    },
    expected: [0x8000003f, 2, 0x1001, 0x1000, 5, 0x1000, "ENOENT"],
  },
  "without the feature there is no PMU": {
    run(kvm) {
      const [vcpu] = machine(kvm, [[g.showField(REG.ID_AA64DFR0_EL1, 8, 4), g.mrs(PMCR)]]).vcpus;
      return [attempt(() => vcpu.getRegister(PMCR)), ...finish(vcpu)];
    },
    expected: ["ENOENT", 0, UNDEFINED],
  },
  "counters past PMCR_EL0.N are undefined": {
    run(kvm) {
      const program = [
        g.showField(REG.ID_AA64DFR0_EL1, 8, 4),
        [set(ENABLE, -1), show(ENABLE, PMCR), set(COUNT(1), 7), set(SELR, 1), show(XEVCNTR)],
        g.mrs(COUNT(2)),
      ];
      const setUp = ([vcpu]: Vcpu[]) => vcpu.setAttribute("KVM_ARM_VCPU_PMU_V3_SET_NR_COUNTERS", 2);
      return finish(...machine(kvm, [program], { pmuIrqs, setUp }).vcpus);
    },
    expected: [4, 0x80000003, 0x1000, 7, UNDEFINED],
  },
  "SW_INCR and CHAIN count even when filtered": {
    run(kvm) {
      const program = [
        [startPmu(0b111, SW_INCR, CHAIN, SW_INCR), set(COUNT(0), 0xffff_fffe)],
        [set(SWINC, 0b111), set(SWINC, 0b001), set(SWINC, 0b001)],
        show(COUNT(0), COUNT(1), COUNT(2), OVS, CEID0),
      ];
      const setUp = ([vcpu]: Vcpu[]) => deny(vcpu, 0, 32);
      return finish(...machine(kvm, [program], { pmuIrqs, setUp }).vcpus);
    },
    expected: [1, 1, 1, 0b001, 0],
  },
  "cycles count unless they are filtered, excluded at this level, or on the wrong cluster": {
    run(kvm) {
      const start = startPmu(0x80000007, CPU_CYCLES, CPU_CYCLES + 2 ** 31, 0x03);
      const program = [start, g.delay(5000), show(CYCLES, COUNT(0), COUNT(1), COUNT(2))];
      const [plain, filtered, moved] = [false, true, false].map((filter) => {
        const setUp = ([vcpu]: Vcpu[]) => filter && deny(vcpu, CPU_CYCLES, 1);
        return machine(kvm, [program], { pmuIrqs, setUp }).vcpus[0];
      });
      const atHome = finish(plain, filtered);
      kvm.host.setAffinity([2]);
      return counted([...atHome, ...finish(moved)]);
    },
    expected: [true, true, false, false, ...new Array(8).fill(false)],
  },
  "EL0 reaches the PMU only if PMUSERENR_EL0 opens it": {
    run(kvm) {
      // No counter is read: QEMU lets such a read from EL0 past KVM.
      const programs = [0, 1].map((open) => [
        [set(USERENR, open), g.TO_EL0, show(USERENR)],
        [g.mrs(PMCR), g.msr(COUNT(0)), g.msr(USERENR)],
      ]);
      return finish(...machine(kvm, programs, { pmuIrqs: [23, 23] }).vcpus);
    },
    expected: [0, UNDEFINED, UNDEFINED, UNDEFINED, 1, UNDEFINED],
  },
  "an overflow interrupts on the configured PPI": {
    run(kvm) {
      const program = [
        [g.enableV3(0, 21), startPmu(2 ** 31), set(REG.PMINTENSET_EL1, 2 ** 31), show(g.IAR)],
        [set(CYCLES, 0xffff_0000), g.untilInterrupt(g.NOP)],
        [show(OVS), set(REG.PMOVSCLR_EL0, -1), show(g.IAR)],
      ];
      return finish(...machine(kvm, [program], { pmuIrqs: [21] }).vcpus);
    },
    expected: [1023, 21, 2 ** 31, 1023],
  },
  "an overflow interrupts on each vCPU's own SPI": {
    run(kvm) {
      const programs = [40, 77].map((spi, id) => [
        // Make it a level. Left as an edge, Linux 7.3 raises it again before every entry, for ever.
        g.poke(g.DISTRIBUTOR + 0xc00 + 4 * (spi >> 4), 0),
        [g.enableV3(id, spi), startPmu(1, SW_INCR), set(REG.PMINTENSET_EL1, 1)],
        [set(COUNT(0), 0xffff_ffff), show(g.IAR), set(SWINC, 1), g.WFI, show(g.IAR)],
      ]);
      return finish(...machine(kvm, programs, { pmuIrqs: [40, 77] }).vcpus);
    },
    expected: [1023, 40, 1023, 77],
  },
};
