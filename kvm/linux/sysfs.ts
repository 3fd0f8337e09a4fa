// The host's CPUs, capacities and PMUs, from sysfs.
import { parseCpuList } from "../cpu_list.ts";
import type { HostInfo, HostPmu } from "../host.ts";

const FULL_CAPACITY = 1024;

// Hybrid Intel kernels often give no cpu_capacity, but the PMUs' names tell the cores apart.
const ATOM_CAPACITY = 512;

function read(path: string): string | undefined {
  try {
    return Deno.readTextFileSync(path).trim();
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) throw error;
    return undefined;
  }
}

function list(path: string): string[] {
  try {
    return Array.from(Deno.readDirSync(path), (entry) => entry.name).sort();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return [];
    throw error;
  }
}

function readEvents(folder: string): Record<string, number> {
  const events: Record<string, number> = {};
  for (const name of list(folder)) {
    const number = /^event=(0x[0-9a-f]+)$/i.exec(read(`${folder}/${name}`) ?? "")?.[1];
    if (number) events[name] = Number(number);
  }
  return events;
}

function readPmus(folder: string): HostPmu[] {
  const pmus: HostPmu[] = [];
  for (const name of list(folder)) {
    // Only CPU PMUs have "cpus"; uncore PMUs have "cpumask".
    const cpus = parseCpuList(read(`${folder}/${name}/cpus`) ?? "");
    if (!cpus) continue;
    const type = Number(read(`${folder}/${name}/type`));
    pmus.push({ name, type, cpus, events: readEvents(`${folder}/${name}/events`) });
  }
  return pmus.sort((a, b) => a.cpus[0] - b.cpus[0]);
}

export function readHostInfo(pageSize: number, sysfs = "/sys"): HostInfo {
  const pmus = readPmus(`${sysfs}/bus/event_source/devices`);
  const atoms = pmus.find((pmu) => pmu.name === "cpu_atom")?.cpus ?? [];
  const online = parseCpuList(read(`${sysfs}/devices/system/cpu/online`) ?? "") ??
    Array.from({ length: navigator.hardwareConcurrency }, (_, id) => id);
  const cpus = online.map((id) => ({
    id,
    capacity: Number(read(`${sysfs}/devices/system/cpu/cpu${id}/cpu_capacity`) ?? FULL_CAPACITY),
  }));
  if (cpus.every((cpu) => cpu.capacity === FULL_CAPACITY)) {
    for (const cpu of cpus) if (atoms.includes(cpu.id)) cpu.capacity = ATOM_CAPACITY;
  }
  const arch = Deno.build.arch === "aarch64" ? "arm64" : "x86_64";
  return { arch, kernel: Deno.osRelease(), pageSize, cpus, pmus };
}
