// deno run -A tests/probe/play.ts arm64|gicv2|x86
// Plays a set of scenarios on real KVM, and prints a line of JSON for each.
import { linuxHost } from "../../kvm/linux/host.ts";
import { ARM64_SCENARIOS, GICV2_SCENARIOS } from "./arm64_scenarios.ts";
import { play } from "./scenario.ts";
import { X86_SCENARIOS } from "./x86_scenarios.ts";

const sets = { arm64: ARM64_SCENARIOS, gicv2: GICV2_SCENARIOS, x86: X86_SCENARIOS };
const host = linuxHost();
for (const [name, scenario] of Object.entries(sets[Deno.args[0] as keyof typeof sets])) {
  console.log(JSON.stringify([name, play(host, scenario)]));
}
