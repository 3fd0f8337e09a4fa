// Runs named configs in one process inside the lab, where starting Deno takes seconds.
import { run, runExperiment } from "../../mod.ts";
import { boot } from "./lab.ts";

/** What the process holds: descriptors, threads, and mappings of KVM's or of guest RAM's size. */
function holdings() {
  const count = (folder) => Array.from(Deno.readDirSync(`/proc/self/${folder}`)).length;
  const maps = Deno.readTextFileSync("/proc/self/maps").trim().split("\n");
  const size = (line) =>
    line.split(" ")[0].split("-").reduce((from, to) => parseInt(to, 16) - parseInt(from, 16));
  const mappings = maps.filter((line) => line.includes("kvm") || size(line) >= 100 << 20).length;
  return { descriptors: count("fd"), threads: count("task"), mappings };
}

if (import.meta.main) {
  const results = {};
  for (
    const [name, config] of Object.entries(JSON.parse(Deno.readTextFileSync("/scenarios.json")))
  ) {
    const held = [], options = { backend: "kvm", onRun: () => held.push(holdings()) };
    const attempt = config.sweep || config.repeat ? runExperiment : run;
    results[name] = await attempt(config, options).then(
      (result) => ({ ...result, held }),
      ({ message }) => ({ thrown: message }),
    );
  }
  Deno.writeTextFileSync("/results.json", JSON.stringify(results));
}

/** One boot for these configs and these shell commands. */
export function bootWith(options, configs, commands = {}) {
  const files = { ...options.files, "/scenarios.json": JSON.stringify(configs) };
  const collect = [...options.collect ?? [], "/results.json"];
  const lab = boot({ secondsEach: 900, ...options, files, collect }, {
    scenarios: "deno run -A tests/support/scenarios.ts",
    ...commands,
  });
  return {
    result: lab.result,
    async report(name) {
      const { status, stderr, files } = await lab.result("scenarios");
      if (status !== 0) throw new Error(stderr);
      return JSON.parse(new TextDecoder().decode(files["/results.json"]))[name];
    },
  };
}
