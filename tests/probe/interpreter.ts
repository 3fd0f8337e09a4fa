// Asks a Host how it answers sequences of vCPU attribute calls. docs/simulator.md has the language.
import { ATTRIBUTES } from "../../kvm/abi/attributes.ts";
import * as C from "../../kvm/abi/constants.ts";
import { hex } from "../../kvm/abi/names.ts";
import { REG } from "../../kvm/abi/registers.ts";
import { decode, viewOf } from "../../kvm/abi/struct.ts";
import { kvm_run } from "../../kvm/abi/structs.ts";
import { Descriptor } from "../../kvm/descriptor.ts";
import { checked, KvmError } from "../../kvm/error.ts";
import type { Host } from "../../kvm/host.ts";
import { Kvm } from "../../kvm/kvm.ts";
import type { Vcpu } from "../../kvm/vcpu.ts";
import type { Vm } from "../../kvm/vm.ts";
import { atoi, strtoull, threeInts } from "./c_numbers.ts";

export const RAM = 0x8000_0000;
export const RAM_SIZE = 1 << 20;

export const NAMES = new Map<string, { group: number; attr: number }>([
  ["pmu.irq", ATTRIBUTES.KVM_ARM_VCPU_PMU_V3_IRQ],
  ["pmu.init", ATTRIBUTES.KVM_ARM_VCPU_PMU_V3_INIT],
  ["pmu.filter", ATTRIBUTES.KVM_ARM_VCPU_PMU_V3_FILTER],
  ["pmu.select", ATTRIBUTES.KVM_ARM_VCPU_PMU_V3_SET_PMU],
  ["pmu.counters", ATTRIBUTES.KVM_ARM_VCPU_PMU_V3_SET_NR_COUNTERS],
  ["pmu.unknown", { group: C.KVM_ARM_VCPU_PMU_V3_CTRL, attr: 99 }],
  ["timer.vtimer", ATTRIBUTES.KVM_ARM_VCPU_TIMER_IRQ_VTIMER],
  ["timer.ptimer", ATTRIBUTES.KVM_ARM_VCPU_TIMER_IRQ_PTIMER],
  ["timer.hvtimer", ATTRIBUTES.KVM_ARM_VCPU_TIMER_IRQ_HVTIMER],
  ["timer.hptimer", ATTRIBUTES.KVM_ARM_VCPU_TIMER_IRQ_HPTIMER],
  ["timer.unknown", { group: C.KVM_ARM_VCPU_TIMER_CTRL, attr: 99 }],
  ["pvtime.ipa", ATTRIBUTES.KVM_ARM_VCPU_PVTIME_IPA],
  ["pvtime.unknown", { group: C.KVM_ARM_VCPU_PVTIME_CTRL, attr: 99 }],
  ["unknown", { group: 99, attr: 0 }],
]);

const CLUSTERS = new Map([["little", "armv8_cortex_a53"], ["big", "armv8_cortex_a72"]]);

const GUEST = new Uint32Array([
  0xd53b9c00, // mrs  x0, pmcr_el0
  0xd34b3c00, // ubfx x0, x0, #11, #5
  0xd53b9cc1, // mrs  x1, pmceid0_el0
  0xaa018000, // orr  x0, x0, x1, lsl #32
  0xd2a02002, // mov  x2, #0x1000000     a vCPU with no PMU starts here
  0xf9000040, // str  x0, [x2]
  0x14000000, // b    .
]);
const WITHOUT_PMU = 16;

// The kernel reaches this by its address, so it must outlive every call.
const value = new Uint8Array(new ArrayBuffer(8));

function holding(number: bigint): Uint8Array {
  viewOf(value).setBigUint64(0, number, true);
  return value;
}

/** The call's own answer, "ok" if it has none, or its errno's name. */
function answer(call: () => string | void): string {
  try {
    return call() ?? "ok";
  } catch (error) {
    if (error instanceof KvmError) return error.errno;
    throw error;
  }
}

/** One VM, and the steps that can be taken on it. */
class Case {
  /** A vCPU that could not be created keeps its number. */
  readonly #vcpus: { vcpu?: Vcpu; hasPmu: boolean }[] = [];
  #gic: Descriptor;

  constructor(readonly host: Host, readonly vm: Vm) {
    vm.addMemory(RAM, RAM_SIZE).set(new Uint8Array(GUEST.buffer));
    this.#gic = this.#missing(0);
  }

  /** Takes a step, unless it runs a vCPU that is not there. */
  step(text: string): string | undefined {
    const [, op, first, name, argument] = /^\s*(\S{0,15})\s*(\S{0,31})\s*(\S{0,31})\s*(\S{0,31})/
      .exec(text)!;
    const number = atoi(first), { vcpu, hasPmu } = this.#vcpus[number] ?? {};
    if (op === "vcpu") return answer(() => this.#createVcpu(first !== ""));
    if (op === "gic") return answer(() => this.#createGic());
    if (op === "gicinit") return answer(() => this.#initialiseGic());
    if (op === "pin") {
      return answer(() => void checked(this.host.setAffinity([number]), "sched_setaffinity"));
    }
    if (op === "run") return vcpu && answer(() => run(vcpu, hasPmu));

    const attribute = NAMES.get(name);
    if (!attribute) return NO_SUCH_STEP;
    const target = vcpu ?? this.#missing(number in this.#vcpus ? -1 : 0);
    const verb = op[0] === "s" ? "SET" : op[0] === "g" ? "GET" : "HAS";
    return answer(() => {
      holding(this.#parse(argument));
      target.deviceAttr(verb, attribute, argument === "null" ? undefined : value);
      const got = viewOf(value).getBigUint64(0, true);
      if (verb === "GET") return `ok ${got > 1024n ? hex(got) : got}`;
    });
  }

  /** Calls on what was never created go to descriptor 0, and on what failed to be, to -1. */
  #missing(fd: number): Descriptor {
    return new Descriptor(this.host, fd, true);
  }

  #createVcpu(hasPmu: boolean): void {
    const id = this.#vcpus.push({ hasPmu }) - 1;
    const vcpu = this.#vcpus[id].vcpu = this.vm.createVcpu(id);
    vcpu.init(this.vm.preferredTarget(), hasPmu ? [C.KVM_ARM_VCPU_PMU_V3] : []);
  }

  #createGic(): void {
    this.#gic = this.vm.createDevice(C.KVM_DEV_TYPE_ARM_VGIC_V3);
    this.#setGic(C.KVM_DEV_ARM_VGIC_GRP_ADDR, C.KVM_VGIC_V3_ADDR_TYPE_DIST, 0x3fff_0000n);
    this.#setGic(C.KVM_DEV_ARM_VGIC_GRP_ADDR, C.KVM_VGIC_V3_ADDR_TYPE_REDIST, 0x3f00_0000n);
  }

  #initialiseGic(): string {
    this.#setGic(C.KVM_DEV_ARM_VGIC_GRP_NR_IRQS, 0, 128n);
    return this.#setGic(C.KVM_DEV_ARM_VGIC_GRP_CTRL, C.KVM_DEV_ARM_VGIC_CTRL_INIT, 0n);
  }

  #setGic(group: number, attr: number, to: bigint): string {
    return answer(() => this.#gic.deviceAttr("SET", { group, attr }, holding(to)));
  }

  #parse(text: string): bigint {
    const range = threeInts(text), cluster = CLUSTERS.get(text);
    if (range) return range[0] | range[1] << 16n | range[2] << 32n;
    if (!cluster) return strtoull(text);
    return BigInt(this.host.info.pmus.find(({ name }) => name === cluster)?.type ?? -1);
  }
}

const NO_SUCH_STEP = "no such step";

function run(vcpu: Vcpu, hasPmu: boolean): string {
  // Completing the last run's store will skip an instruction.
  const skip = decode(kvm_run, vcpu.page).exit_reason === C.KVM_EXIT_MMIO ? 4 : 0;
  answer(() => vcpu.setRegister(REG.PC, RAM + (hasPmu ? 0 : WITHOUT_PMU) - skip));
  while (!vcpu.run());
  const exit = decode(kvm_run, vcpu.page);
  if (exit.exit_reason === C.KVM_EXIT_FAIL_ENTRY) {
    const reason = exit["fail_entry.hardware_entry_failure_reason"];
    return `FAIL_ENTRY reason=${reason} cpu=${exit["fail_entry.cpu"]}`;
  }
  if (exit.exit_reason !== C.KVM_EXIT_MMIO) return `exit ${exit.exit_reason}`;
  const events = exit["mmio.data"] >> 32n;
  return `ran n=${exit["mmio.data"] & 0xffff_ffffn} pmceid0=${events && hex(events)}`;
}

/** Runs each case of `input` on a new VM, and yields the lines of output. */
export function* probe(host: Host, input: string): Generator<string> {
  const affinity = host.getAffinity();
  for (const line of input.match(/[^\n]{0,4094}\n|[^\n]{1,4095}/g) ?? []) {
    if (!line.includes(":")) continue;
    const [, name, steps] = /^:*([^:]*):?(.*)/s.exec(line)!;
    yield name;
    using kvm = Kvm.open(host);
    const current = new Case(host, kvm.createVm());
    for (const step of steps.match(/[^;\n]+/g) ?? []) {
      const result = current.step(step);
      if (result !== undefined) yield `  ${step.replace(/^ +/, "")} -> ${result}`;
      if (result === undefined || result === NO_SUCH_STEP) break;
    }
    host.setAffinity(affinity);
  }
}
