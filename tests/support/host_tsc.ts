// Inside the x86 lab: runs a guest that prints RDTSC, between two readings of the host's own TSC.
import { Kvm, linux, run } from "../../mod.ts";

using kvm = Kvm.open(await linux());
const vm = kvm.createVm();
vm.createVcpu(0);
vm.setClock({ clock: 0n });

for (const tscOffset of Deno.args) {
  const before = vm.getClock().host_tsc;
  const config = { arch: "x86_64", guest: { image: "/print-tsc" }, vcpus: [{ tscOffset }] };
  const report = await run(config, { backend: "kvm" });
  console.log(before, report.console, vm.getClock().host_tsc);
}
