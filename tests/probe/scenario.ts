// A scenario is a use of KVM with one right result, for the simulator and real KVM alike.
import { hex } from "../../kvm/abi/names.ts";
import { KvmError } from "../../kvm/error.ts";
import type { Host } from "../../kvm/host.ts";
import { Kvm } from "../../kvm/kvm.ts";

export type Observation = number | bigint | boolean | string;

export interface Scenario {
  run(kvm: Kvm): Observation[];
  expected: Observation[];
}

/** The call's result, or its errno's name. */
export function attempt(call: () => Observation | object | void): Observation {
  try {
    const result = call();
    return typeof result === "object" || result === undefined ? "ok" : result;
  } catch (error) {
    if (error instanceof KvmError) return error.errno;
    throw error;
  }
}

export function asText(observations: Observation[]): string[] {
  return observations.map((one) =>
    typeof one === "number" || typeof one === "bigint"
      ? hex(BigInt.asUintN(64, BigInt(one)))
      : String(one)
  );
}

/** Plays a scenario on the host's first CPU. */
export function play(host: Host, scenario: Scenario): string[] {
  host.setAffinity([0]);
  using kvm = Kvm.open(host);
  return asText(scenario.run(kvm));
}
