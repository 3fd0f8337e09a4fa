// The benchmarks that both backends have.
import type { Config } from "../mod.ts";
import { execute, inTurn, type Ratio } from "./ratio.ts";

export const folder: string = Deno.makeTempDirSync({ prefix: "lopside-bench-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));

export function write(name: string, text: string): string {
  Deno.writeTextFileSync(`${folder}/${name}`, text);
  return `${folder}/${name}`;
}

/** The command line that runs a config. */
export function lopside(config: Config, ...denoFlags: string[]): string[] {
  const path = write("config.json", JSON.stringify(config));
  return [Deno.execPath(), "run", "-A", ...denoFlags, "vmm.ts", path, "--json"];
}

export function memory(backend: "sim" | "kvm"): Ratio {
  const peak = write(
    "peak.js",
    `addEventListener("unload", () => console.log(Deno.readTextFileSync("/proc/self/status")));`,
  );
  const mebibytes = (memory: string): number => {
    const { stdout } = execute(...lopside({ backend, memory }, "--preload", peak));
    return Number(/VmHWM:\s*(\d+)/.exec(stdout)![1]) / 1024;
  };
  return {
    what: `peak memory with 4 GiB of guest RAM, against 128 MiB (${backend})`,
    ...inTurn(3, () => mebibytes("4G"), () => mebibytes("128M")),
    unit: "MiB",
    target: 1.1,
  };
}

export function sweep(backend: "sim" | "kvm", few: number): Ratio {
  const time = (repeat: number): number =>
    execute(...lopside({ backend, pmu: { measure: ["cycles"] }, repeat })).ms;
  return {
    what: `a sweep of ${10 * few} runs, against ${few} (${backend})`,
    ...inTurn(1, () => time(10 * few), () => time(few)),
    unit: "ms",
    target: 12,
  };
}
