// The kernel's CPU list format: "0-3,6".

/** One more than the highest CPU number; the kernel's own NR_CPUS stops here too. */
export const MAX_CPUS = 8192;

/** Returns the sorted CPUs, or undefined if the text is no list of CPUs below MAX_CPUS. */
export function parseCpuList(text: string): number[] | undefined {
  const ranges: [first: number, last: number][] = [];
  const tidy = text.trim().replace(/\s+/g, " ").replace(/ ?([-,]) ?/g, "$1");
  for (const part of tidy.split(/[, ]/)) {
    const match = /^(\d+)(?:-(\d+))?$/.exec(part);
    if (!match) return undefined;
    const first = Number(match[1]), last = Number(match[2] ?? first);
    if (last < first || last >= MAX_CPUS) return undefined;
    ranges.push([first, last]);
  }
  const cpus: number[] = [];
  for (const [first, last] of ranges.sort(([a], [b]) => a - b)) {
    for (let cpu = Math.max(first, (cpus.at(-1) ?? -1) + 1); cpu <= last; cpu++) cpus.push(cpu);
  }
  return cpus;
}

export function formatCpuList(cpus: readonly number[]): string {
  const ranges: string[] = [];
  for (let start = 0, end = 0; start < cpus.length; start = ++end) {
    while (cpus[end + 1] === cpus[end] + 1) end++;
    ranges.push(end > start ? `${cpus[start]}-${cpus[end]}` : `${cpus[start]}`);
  }
  return ranges.join(",");
}

/** "CPU 3" or "CPUs 0-3". */
export function describeCpus(cpus: readonly number[]): string {
  return `${cpus.length === 1 ? "CPU" : "CPUs"} ${formatCpuList(cpus)}`;
}
