// KVM_ARM_VCPU_TIMER_CTRL: the interrupts of the four architected timers.
import type { AttributeName } from "../kvm/abi/attributes.ts";
import type { AttributeCall } from "./attributes.ts";
import type { Findings } from "./findings.ts";
import { isPpi } from "./gic.ts";

export type TimerName = "vtimer" | "ptimer" | "hvtimer" | "hptimer";
export type Timers = Record<TimerName, number>;

const DEFAULTS: Timers = { vtimer: 27, ptimer: 30, hvtimer: 28, hptimer: 26 };
const NAMES = Object.keys(DEFAULTS) as TimerName[];

export function timerOn(timers: Timers, intid: number): TimerName | undefined {
  return NAMES.find((name) => timers[name] === intid);
}

/** The interrupts that the guest will see, and the calls that set those the config names. */
export function planTimers(
  wanted: Partial<Timers>,
  findings: Findings,
): { timers: Timers; calls: AttributeCall[] } {
  const timers = { ...DEFAULTS };
  for (const name of NAMES) timers[name] = wanted[name] ?? DEFAULTS[name];

  const calls: AttributeCall[] = [];
  for (const name of NAMES.filter((name) => wanted[name] !== undefined)) {
    const value = timers[name];
    // Of two configured timers that collide, the later takes the blame.
    const rival = NAMES.find((other, index) =>
      timers[other] === value && (wanted[other] === undefined || index < NAMES.indexOf(name))
    );
    if (!isPpi(value)) {
      findings.problem(["timers", name], `${value} is not a PPI. Choose one from 16 to 31.`);
    } else if (rival) {
      findings.problem(
        ["timers", name],
        `${value} is also the ${rival}'s ${wanted[rival] ? "" : "default "}interrupt. ` +
          "Give each timer its own PPI.",
      );
    }
    // The number holds for the whole VM, so one vCPU is enough.
    const attribute = `KVM_ARM_VCPU_TIMER_IRQ_${name.toUpperCase()}` as AttributeName;
    calls.push({ vcpu: 0, name: attribute, value, without: `remove "timers.${name}"` });
  }
  return { timers, calls };
}
