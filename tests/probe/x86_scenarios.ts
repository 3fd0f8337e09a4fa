// What a real-mode guest and its monitor see of an x86 vCPU and the clocks.
import * as C from "../../kvm/abi/constants.ts";
import { decode, encode, viewOf } from "../../kvm/abi/struct.ts";
import { kvm_regs, kvm_run, kvm_sregs } from "../../kvm/abi/structs.ts";
import type { Kvm } from "../../kvm/kvm.ts";
import type { Vcpu } from "../../kvm/vcpu.ts";
import { randomNumbers } from "./generator.ts";
import { attempt, type Scenario } from "./scenario.ts";

const ENTRY = 0x1000, DATA = 0xe000;
export const RDTSC = [0x0f, 0x31], HLT = 0xf4;

export function x86Machine(kvm: Kvm, code: number[], count = 1) {
  const vm = kvm.createVm(), ram = vm.addMemory(0, 1 << 20);
  vm.ioctl("KVM_SET_TSS_ADDR", 0xfffb_d000);
  ram.set(code, ENTRY);
  const vcpus = Array.from({ length: count }, (_, id) => {
    const vcpu = vm.createVcpu(id), sregs = encode(kvm_sregs, {});
    vcpu.ioctl("KVM_GET_SREGS", sregs);
    vcpu.ioctl("KVM_SET_SREGS", encode(kvm_sregs, { "cs.base": 0n, "cs.selector": 0 }, sregs));
    vcpu.ioctl("KVM_SET_REGS", encode(kvm_regs, { rip: BigInt(ENTRY), rflags: 2n }));
    return vcpu;
  });
  return { vm, ram, vcpus };
}

export function registersOf(vcpu: Vcpu) {
  const regs = encode(kvm_regs, {});
  vcpu.ioctl("KVM_GET_REGS", regs);
  return decode(kvm_regs, regs);
}

export function nextExit(vcpu: Vcpu) {
  while (!vcpu.run());
  return decode(kvm_run, vcpu.page);
}

/** Runs a guest that reads the TSC and halts. */
export function guestTsc(vcpu: Vcpu): bigint {
  nextExit(vcpu);
  const { rax, rdx } = registersOf(vcpu);
  return rdx << 32n | rax;
}

/** Instructions from the whole of the simulator's subset, but for I/O and the TSC. */
function randomCode(seed: number, count: number): number[] {
  const below = randomNumbers(seed);
  const bytes = (length: number) =>
    Array.from({ length }, () => [0, 0x80, 0xff, below(256)][below(4)]);
  const data = () => [below(32), DATA >> 8];
  const skipped = [0x66, 0x05, 0x67, 0x45, 0x23, 0x01]; // add eax, 0x1234567
  return Array.from({ length: count }, () => {
    const wide = below(2) ? 4 : 2, odd = below(2), size = odd ? wide : 1;
    // BX, SI and DI are pointed at the data first: [bx], [si+d8], [di+d16], [bx+si], [d16].
    const form = below(9), setUp = [0xbb, ...data(), 0xbe, below(8), form === 1 ? DATA >> 8 : 0];
    const modRm = (middle: number) => {
      const [first, ...rest] =
        [[7], [0x44, below(16)], [0x84, ...data()], [0], [6, ...data()]][form] ??
          [0xc0 | below(8)];
      return [first | middle << 3, ...rest];
    };
    const op = (
      ...code: number[]
    ) => [...form < 4 ? setUp : [], ...wide === 4 ? [0x66] : [], ...code];
    const choices = [
      op(below(8) << 3 | below(2) << 1 | odd, ...modRm(below(8))),
      op(below(8) << 3 | 4 | odd, ...bytes(size)),
      op(0x80 | odd, ...modRm(below(8)), ...bytes(size)),
      op(0x83, ...modRm(below(8)), ...bytes(1)),
      op([0x84, 0x88, 0x8a][below(3)] | odd, ...modRm(below(8))),
      op(0xa0 | below(2) << 1 | odd, ...data()),
      op(0xa8 | odd, ...bytes(size)),
      op(0xb0 | odd << 3 | below(8), ...bytes(size)),
      op([0xc6, 0xf6][below(2)] | odd, ...modRm(0), ...bytes(size)),
      op(0x40 | below(16)),
      op(0xfe | odd, ...modRm(below(2))),
      // MUL defines only CF and OF, which ADC takes up while it defines the rest.
      op(0xf6 | odd, ...modRm(4), 0x14, 0),
      [0x70 | below(16), skipped.length, ...skipped],
      [0x0f, 0x80 | below(16), skipped.length, 0, ...skipped],
      [...below(2) ? [0xeb, 6] : [0xe9, 6, 0], ...skipped, 0x90],
    ];
    return [...choices[below(choices.length)], ...below(4) ? [] : [HLT]];
  }).flat();
}

export const X86_SCENARIOS: Record<string, Scenario> = {
  "random instructions leave the registers, flags and memory that they do under KVM": {
    run: (kvm) =>
      [1, 2, 3].map((seed) => {
        const code = [...randomCode(seed, 2000), 0xe6, 0xf4];
        const { ram, vcpus: [vcpu] } = x86Machine(kvm, code);
        let digest = 0n;
        while (nextExit(vcpu).exit_reason === C.KVM_EXIT_HLT) {
          const { rflags, ...registers } = registersOf(vcpu);
          const memory = new BigUint64Array(ram.buffer, DATA, 8);
          // Logic leaves AF undefined.
          for (const value of [rflags & 0x8c5n, ...Object.values(registers), ...memory]) {
            digest = (digest * 1_000_003n + value) % (2n ** 61n - 1n);
          }
        }
        return digest;
      }),
    expected: [0x1fda178e96880a30n, 0x111dc31449cb0b4n, 0x7e97da84607b9e6n],
  },
  "port I/O exits, and completes at the next run": {
    run(kvm) {
      // mov dx, 0x3f8; in eax, dx; out 0xf4, ax; hlt
      const [vcpu] = x86Machine(kvm, [0xba, 0xf8, 0x03, 0x66, 0xed, 0xe7, 0xf4, HLT]).vcpus;
      const access = () => {
        const exit = nextExit(vcpu);
        const fields = ["exit_reason", "io.direction", "io.size", "io.port", "io.count"] as const;
        return [...fields.map((field) => exit[field]), exit["io.data_offset"]];
      };
      const data = viewOf(vcpu.page.subarray(4096)), input = access();
      data.setUint32(0, 0x1234_5678, true);
      const output = [...access(), data.getUint16(0, true)];
      encode(kvm_run, { immediate_exit: 1 }, vcpu.page);
      const completed = [vcpu.run(), registersOf(vcpu).rip, registersOf(vcpu).rax];
      encode(kvm_run, { immediate_exit: 0 }, vcpu.page);
      return [...input, ...output, ...completed, nextExit(vcpu).exit_reason, registersOf(vcpu).rip];
    },
    expected: [
      ...[2, 0, 4, 0x3f8, 1, 4096, 2, 1, 2, 0xf4, 1, 4096, 0x5678],
      ...[false, 0x1007, 0x1234_5678, C.KVM_EXIT_HLT, 0x1008],
    ],
  },
  "the guest's TSC is the host's plus the offset": {
    run: (kvm) =>
      [0n, 2n ** 60n, 2n ** 64n - 1000n].flatMap((offset) => {
        const { vm, vcpus: [vcpu] } = x86Machine(kvm, [...RDTSC, HLT]);
        vcpu.setAttribute("KVM_VCPU_TSC_OFFSET", offset);
        vm.setClock({ clock: 0n });
        const before = vm.getClock().host_tsc;
        const host = BigInt.asUintN(64, guestTsc(vcpu) - offset);
        const between = before <= host && host <= vm.getClock().host_tsc;
        return [between, vcpu.getAttribute("KVM_VCPU_TSC_OFFSET")];
      }),
    expected: [true, 0, true, 2n ** 60n, true, -1000],
  },
  "KVM_GET_CLOCK gives the TSC after a run or a KVM_SET_CLOCK, while all offsets agree": {
    run(kvm) {
      const { vm, vcpus } = x86Machine(kvm, new Array(9).fill(HLT), 2);
      const offset = (id: number, to: bigint) => vcpus[id].setAttribute("KVM_VCPU_TSC_OFFSET", to);
      return [
        () => {},
        () => vcpus.map(nextExit),
        () => [offset(0, 5n), offset(1, 6n)],
        () => vcpus.map(nextExit),
        () => vm.setClock({ clock: 0n }),
        () => [offset(0, 6n), vm.setClock({ clock: 0n })],
      ].map((step) => (step(), vm.getClock().flags));
    },
    expected: [0, 0xe, 0xe, 0, 0, 0xe],
  },
  "KVM_CLOCK_REALTIME adds the real time that has passed, if any has": {
    run(kvm) {
      const { vm } = x86Machine(kvm, []), HOUR = 3600_000_000_000n;
      vm.setClock({ clock: 0n });
      const hours = [-2n, 2n].map((ahead) => {
        const realtime = vm.getClock().realtime + ahead * HOUR;
        vm.setClock({ clock: 5n * HOUR, realtime, flags: C.KVM_CLOCK_REALTIME });
        return (vm.getClock().clock + HOUR / 2n) / HOUR;
      });
      return [...hours, attempt(() => vm.setClock({ flags: 1 }))];
    },
    expected: [7, 5, "EINVAL"],
  },
  "the TSC attribute's errors": {
    run(kvm) {
      const [vcpu] = x86Machine(kvm, []).vcpus;
      return [[0, 0], [0, 1], [1, 0]].flatMap(([group, attr]) =>
        (["SET", "GET", "HAS"] as const).map((verb) =>
          attempt(() => vcpu.deviceAttr(verb, { group, attr }))
        )
      );
    },
    expected: ["EFAULT", "EFAULT", "ok", ...new Array(6).fill("ENXIO")],
  },
};
