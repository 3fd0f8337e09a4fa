// What a list of KVM_ARM_VCPU_PMU_V3_FILTER ranges comes to.
import { KVM_PMU_EVENT_ALLOW } from "../kvm/abi/constants.ts";
import { hex } from "../kvm/abi/names.ts";
import type { EventFilter } from "../kvm/vcpu.ts";
import type { Findings } from "./findings.ts";
import { CHAIN, eventName, SW_INCR } from "./pmu_events.ts";

/** KVM counts these in software, where no filter reaches. */
const UNFILTERABLE = [SW_INCR, CHAIN];

function covers({ base_event, nevents }: EventFilter, event: number): boolean {
  return event >= base_event && event < base_event + nevents;
}

/** The first range makes the default its opposite; later ranges override earlier ones. */
function allowsByDefault(filter: readonly EventFilter[]): boolean {
  return filter[0]?.action !== KVM_PMU_EVENT_ALLOW;
}

function allows(filter: readonly EventFilter[], event: number): boolean {
  const last = filter.findLast((range) => covers(range, event));
  return last ? last.action === KVM_PMU_EVENT_ALLOW : allowsByDefault(filter);
}

export function isFiltered(filter: readonly EventFilter[], event: number): boolean {
  return !allows(filter, event) && !UNFILTERABLE.includes(event);
}

/** The runs of events whose fate is not the default. */
function exceptions(filter: readonly EventFilter[]): [first: number, last: number][] {
  const edges = filter.flatMap((range) => [range.base_event, range.base_event + range.nevents]);
  const sorted = [...new Set(edges)].sort((a, b) => a - b);
  const runs: [number, number][] = [];
  for (const [index, first] of sorted.entries()) {
    if (allows(filter, first) === allowsByDefault(filter)) continue;
    const last = sorted[index + 1] - 1, previous = runs.at(-1);
    if (previous?.[1] === first - 1) previous[1] = last;
    else runs.push([first, last]);
  }
  return runs;
}

/** The filter's net effect, as a sentence. */
export function describeFilter(filter: readonly EventFilter[]): string {
  const named = exceptions(filter)
    .map(([first, last]) => first === last ? eventName(first) : `${hex(first)}-${hex(last)}`);
  const rule = `Every event is ${allowsByDefault(filter) ? "allowed" : "denied"}`;
  const immune = UNFILTERABLE.filter((event) => !allows(filter, event))
    .map((event) => eventName(event));
  return `${rule}${named.length ? ` except ${named.join(", ")}` : ""}.` +
    (immune.length ? ` No filter stops ${immune.join(" and ")}.` : "");
}

/** Warns where the filter does not do what it seems to. */
export function reviewFilter(filter: readonly EventFilter[], findings: Findings): void {
  if (!filter.length) return;
  const [{ base_event, nevents }] = filter;
  const survives = exceptions(filter)
    .some(([first, last]) => first < base_event + nevents && last >= base_event);
  if (!survives) {
    findings.warn(
      "pmu.filter: later ranges undo the first one, but not the default that it set. " +
        describeFilter(filter),
    );
  }
  for (const event of UNFILTERABLE) {
    if (allows(filter, event) || !filter.some((range) => covers(range, event))) continue;
    findings.warn(
      `pmu.filter: ${eventName(event)} counts although it is denied. ` +
        "The filter only hides it from PMCEID0_EL0.",
    );
  }
}
