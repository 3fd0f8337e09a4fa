// Small arm64 guests from instruction words, and a machine to run them on any Host.
import * as C from "../../kvm/abi/constants.ts";
import { exitName } from "../../kvm/abi/names.ts";
import { REG } from "../../kvm/abi/registers.ts";
import { decode, encode } from "../../kvm/abi/struct.ts";
import { kvm_run } from "../../kvm/abi/structs.ts";
import type { Kvm } from "../../kvm/kvm.ts";
import type { Vcpu } from "../../kvm/vcpu.ts";

export type Code = number | Code[];
export type Shown = bigint | string;

export const RAM = 0x8000_0000;
export const DISTRIBUTOR = 0x3fff_0000;
/** A GICv3's redistributors, or a GICv2's CPU interface. */
export const PER_CPU = 0x3f00_0000;
export const DATA = RAM + 0x9000;
const VECTORS = RAM + 0x8000;
const OUTPUT = 0x100_0000;

/** A system register, by the five numbers that Arm gives it. */
export function sys(op0: number, op1: number, crn: number, crm: number, op2: number): bigint {
  return REG.MPIDR_EL1 & ~0xffffn | BigInt(op0 << 14 | op1 << 11 | crn << 7 | crm << 3 | op2);
}

export const IAR = sys(3, 0, 12, 12, 0), EOIR = sys(3, 0, 12, 12, 1);
const SPSR = sys(3, 0, 4, 0, 0), ELR = sys(3, 0, 4, 0, 1);

export const WFI = 0xd503207f, ISB = 0xd5033fdf, SPIN = 0x14000000;
const ERET = 0xd69f03e0;
export const NOP = 0xd503201f;
export const SHOW = 0xf9000380; // str x0, [x28]
export const FINISH = 0xf9000780; // str x0, [x28, #8]

/** Always a MOVZ and three MOVKs. */
export function mov(x: number, value: number | bigint): Code {
  return [0, 1, 2, 3].map((part) =>
    (part ? 0xf2800000 : 0xd2800000) | part << 21 |
    Number(BigInt(value) >> BigInt(16 * part) & 0xffffn) << 5 | x
  );
}

export const mrs = (register: bigint, x = 0) => 0xd5200000 | Number(register & 0xffffn) << 5 | x;
export const msr = (register: bigint, x = 0) => 0xd5000000 | Number(register & 0xffffn) << 5 | x;
export const show = (...registers: bigint[]) => registers.map((register) => [mrs(register), SHOW]);
export const set = (register: bigint, to: number | bigint) => [mov(0, to), msr(register), ISB];

/** Shows `width` bits of a register, by UBFX. */
export function showField(register: bigint, low: number, width: number): Code {
  return [mrs(register), 0xd3400000 | low << 16 | low + width - 1 << 10, SHOW];
}

/** Shows `size` bytes at an address. */
export function peek(address: number, size = 4): Code[] {
  return [mov(1, address), 0x39400020 | Math.log2(size) << 30, SHOW];
}

export function poke(address: number, value: number | bigint, size = 4): Code {
  return [mov(0, value), mov(1, address), 0x39000020 | Math.log2(size) << 30];
}

/** Makes an HVC, and shows its result. */
export function call(...args: (number | bigint)[]): Code {
  return [args.map((value, x) => mov(x, value)), 0xd4000002, SHOW];
}

/** A loop of two instructions. */
export function delay(turns: number): Code {
  return [mov(2, turns), 0xf1000442, 0x54ffffe1]; // subs x2, x2, #1; b.ne .-4
}

/** Unmasks interrupts, and repeats an instruction until the handler has masked them again. */
export function untilInterrupt(instruction: number): Code {
  // msr daifclr, #2; instruction; mrs x0, daif; tbz w0, #7, .-8
  return [0xd50342ff, instruction, 0xd53b4220, 0x363fffc0];
}

export const TO_EL0 = [set(SPSR, 0x3c0), 0x10000060, msr(ELR), ERET]; // adr x0, .+12

/** Where a vCPU's program starts. */
export const entry = (id: number) => RAM + 0x2000 * id;

// An exception shows its class and skips the instruction. An interrupt shows its number, and
// returns with interrupts masked, since its line is still high.
const ON_EXCEPTION = [showField(REG.ESR_EL1, 26, 6), mrs(ELR), 0x91001000, msr(ELR), ERET];
const ON_INTERRUPT = [show(IAR), msr(EOIR), set(SPSR, 0x3c5), ERET];

export interface Options {
  /** The PMU's interrupt for each vCPU. Without it there is no PMU. */
  pmuIrqs?: number[];
  /** All vCPUs but the first start powered off. */
  secondariesOff?: boolean;
  /** Called before the PMUs are initialised. */
  setUp?(vcpus: Vcpu[]): void;
}

/** A VM with a GIC and one vCPU for each program. `kvm` owns it. */
export function machine(kvm: Kvm, programs: Code[], options: Options = {}) {
  const vm = kvm.createVm(kvm.checkExtension(C.KVM_CAP_ARM_VM_IPA_SIZE));
  const ram = vm.addMemory(RAM, 1 << 20);
  const place = (address: number, code: Code) => {
    const words = ([code] as number[]).flat(Infinity);
    ram.set(new Uint8Array(new Uint32Array(words).buffer), address - RAM);
  };
  place(VECTORS + 0x200, ON_EXCEPTION);
  place(VECTORS + 0x280, ON_INTERRUPT);
  place(VECTORS + 0x400, ON_EXCEPTION);

  const vcpus = programs.map((program, id) => {
    place(entry(id), [mov(28, OUTPUT), mov(27, VECTORS), msr(REG.VBAR_EL1, 27), program, FINISH]);
    const vcpu = vm.createVcpu(id);
    vcpu.init(vm.preferredTarget(), [
      C.KVM_ARM_VCPU_PSCI_0_2,
      ...options.pmuIrqs ? [C.KVM_ARM_VCPU_PMU_V3] : [],
      ...options.secondariesOff && id > 0 ? [C.KVM_ARM_VCPU_POWER_OFF] : [],
    ]);
    vcpu.setRegister(REG.PC, entry(id));
    return vcpu;
  });

  const v3 = vm.offersDevice(C.KVM_DEV_TYPE_ARM_VGIC_V3);
  const gic = vm.createDevice(v3 ? C.KVM_DEV_TYPE_ARM_VGIC_V3 : C.KVM_DEV_TYPE_ARM_VGIC_V2);
  const value = ram.subarray(-8);
  const setGic = (group: number, attr: number, to: number) => {
    value.set(new Uint8Array(new BigUint64Array([BigInt(to)]).buffer));
    gic.deviceAttr("SET", { group, attr }, value);
  };
  const [first, second] = v3
    ? [C.KVM_VGIC_V3_ADDR_TYPE_DIST, C.KVM_VGIC_V3_ADDR_TYPE_REDIST]
    : [C.KVM_VGIC_V2_ADDR_TYPE_DIST, C.KVM_VGIC_V2_ADDR_TYPE_CPU];
  setGic(C.KVM_DEV_ARM_VGIC_GRP_ADDR, first, DISTRIBUTOR);
  setGic(C.KVM_DEV_ARM_VGIC_GRP_ADDR, second, PER_CPU);
  setGic(C.KVM_DEV_ARM_VGIC_GRP_NR_IRQS, 0, 128);
  setGic(C.KVM_DEV_ARM_VGIC_GRP_CTRL, C.KVM_DEV_ARM_VGIC_CTRL_INIT, 0);

  options.setUp?.(vcpus);
  options.pmuIrqs?.forEach((irq, id) => {
    vcpus[id].setAttribute("KVM_ARM_VCPU_PMU_V3_IRQ", irq);
    vcpus[id].setAttribute("KVM_ARM_VCPU_PMU_V3_INIT");
  });
  return { vm, ram, vcpus };
}

/** Gives a vCPU one turn, adds what it shows to `shown`, and says whether it has stopped. */
export function turn(vcpu: Vcpu, shown: Shown[] = []): boolean {
  while (vcpu.run()) {
    const exit = decode(kvm_run, vcpu.page);
    if (exit.exit_reason !== C.KVM_EXIT_MMIO) {
      shown.push(exitName(exit.exit_reason), BigInt(exit["system_event.type"]));
      return true;
    }
    if (exit["mmio.phys_addr"] !== BigInt(OUTPUT)) return true;
    if (exit["mmio.is_write"]) shown.push(exit["mmio.data"]);
    else encode(kvm_run, { "mmio.data": 0x1122_3344_5566_8788n }, vcpu.page);
  }
  return false;
}

/** Runs each vCPU in turn to its next FINISH, and returns all that they show. */
export function finish(...vcpus: Vcpu[]): Shown[] {
  const shown: Shown[] = [];
  for (const vcpu of vcpus) {
    for (let turns = 0; !turn(vcpu, shown); turns++) {
      if (turns > 10_000) throw new Error(`vCPU ${vcpu.id} is stuck after showing ${shown}`);
    }
  }
  return shown;
}

/** Turns a GICv3 on for a vCPU, with these interrupts enabled and the SPIs routed to it. */
export function enableV3(id: number, ...intids: number[]): Code {
  const enable = (intid: number) =>
    intid < 32 ? poke(PER_CPU + 0x20000 * id + 0x10100, 2 ** intid) : [
      poke(DISTRIBUTOR + 0x6000 + 8 * intid, id, 8),
      poke(DISTRIBUTOR + 0x100 + 4 * (intid >> 5), 2 ** (intid & 31)),
    ];
  const PMR = sys(3, 0, 4, 6, 0), IGRPEN1 = sys(3, 0, 12, 12, 7);
  return [poke(DISTRIBUTOR, 0x12), intids.map(enable), set(PMR, 0xff), set(IGRPEN1, 1)];
}
