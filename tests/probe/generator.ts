// Seeded random cases for the probe. Each starts as a correct set-up, which is then disturbed.
import { NAMES, RAM, RAM_SIZE } from "./interpreter.ts";

/** Xorshift, after a scramble that keeps neighbouring seeds apart. */
export function randomNumbers(seed: number): (limit: number) => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor((state >>> 0) / 2 ** 32 * limit);
  };
}

/** Few enough that timers and PMUs often collide. */
const PPIS = [20, 23, 23, 26, 27, 28, 30];
const ODD_NUMBERS = [0, 15, 16, 31, 32, 127, 128, 1019, 1020, -1, "0x100000017", "027", "null"];

/** Returns `count` lines of the probe's input. */
export function randomCases(seed: number, count: number): string[] {
  const below = randomNumbers(seed);
  const pick = <T>(choices: readonly T[]): T => choices[below(choices.length)];
  const chance = (percent: number): boolean => below(100) < percent;

  function valueFor(name: string): string | number {
    if (chance(15)) return pick(ODD_NUMBERS);
    if (name === "pmu.irq") return chance(60) ? pick(PPIS) : pick([32, 40, 41, 42, 127, 500]);
    if (name === "pmu.select") return pick(["big", "little", "big", "little", 1, 10, 11, 999]);
    if (name === "pmu.counters") return below(9);
    if (name === "pmu.filter") {
      const base = pick([0, 0, 1, 8, 0x11, 0x11, 0x1e, 0x3ff, 0x400, 0xffff, below(40)]);
      return `${base},${pick([0, 1, 1, 2, 32, 0xffff, below(40)])},${pick([0, 0, 1, 1, 1, 2])}`;
    }
    if (name !== "pvtime.ipa") return pick(PPIS);
    // Never on the guest, whose code the stolen time would rewrite.
    const offset = pick([0x40, 0x1000, 0x1001, 0x1020, RAM_SIZE - 64, RAM_SIZE, -64, 2 ** 44]);
    return `0x${(RAM + offset).toString(16)}`;
  }

  function randomCase(): string[] {
    const ids = [0, 1, 2].slice(0, 1 + below(3));
    const hasPmu = chance(80), hasGic = chance(85);
    const vcpu = (): string => hasPmu !== chance(4) ? "vcpu pmu" : "vcpu";
    const set = (name: string): string => `set ${pick(ids)} ${name} ${valueFor(name)}`;
    const pin = (): string => `pin ${chance(3) ? pick([-1, 4]) : below(4)}`;
    const anyStep = (): string => {
      const name = pick([...NAMES.keys()]), kind = below(100);
      if (kind < 35) return set(name);
      if (kind < 50) return set(pick(["pmu.irq", "pmu.init", "timer.vtimer", "timer.ptimer"]));
      if (kind < 60) return `get ${pick(ids)} ${name}${chance(15) ? " null" : ""}`;
      if (kind < 63) return `has ${pick(ids)} ${name}`;
      if (kind < 72) return pin();
      return kind < 93 ? `run ${pick(ids)}` : pick(["gic", "gicinit", "gicinit"]);
    };

    const ppi = chance(70) && pick(PPIS);
    const steps = [
      ...ids.map(vcpu),
      ...(hasGic ? ["gic", "gicinit"] : []),
      ...["pmu.select", "pmu.counters", "pmu.filter", "pmu.filter", "timer.vtimer", "pvtime.ipa"]
        .filter(() => chance(45)).map(set),
      ...ids.flatMap((id) => [`set ${id} pmu.irq ${ppi || 40 + id}`, `set ${id} pmu.init`]),
      ...ids.flatMap((id) => [pin(), `run ${id}`]),
    ];
    for (let changes = pick([0, 2, 5, 10, 25]); changes > 0; changes--) {
      const how = below(10);
      const [taken] = how < 3 ? steps.splice(below(steps.length), 1) : [anyStep()];
      if (how > 0 && taken) steps.splice(below(steps.length + 1), 0, taken);
    }
    for (let more = below(12); more > 0; more--) steps.push(anyStep());
    // Unpinned, real KVM's answers would depend on where the host's scheduler put the thread.
    return [`pin ${below(4)}`, ...withoutRunsOfNothing(steps)];
  }

  return Array.from(
    { length: count },
    (_, index) => `seed ${seed} case ${index}: ${randomCase().join("; ")}`,
  );
}

/** Leaves out what would end the case early: a run of a vCPU that may not exist. */
function withoutRunsOfNothing(steps: string[]): string[] {
  let vcpus = 0, hasGic = false, closed = false;
  return steps.filter((step) => {
    const [op, id] = step.split(" ");
    if (op === "gic") hasGic = true;
    if (op === "vcpu" && !closed) vcpus++;
    if (op === "run" && Number(id) >= vcpus) return false;
    if (hasGic && (op === "gicinit" || op === "run")) closed = true;
    return true;
  });
}
