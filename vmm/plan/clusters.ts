// The kinds of CPU that a host has, and the names that a config may call them by.
import { describeCpus } from "../../kvm/cpu_list.ts";
import type { HostInfo } from "../../kvm/host.ts";

/** CPUs of one kind. */
export interface Cluster {
  /** Its PMU's name, or "capacity-N" for CPUs with no PMU. */
  name: string;
  /** Its online CPUs. */
  cpus: number[];
  /** The highest `cpu_capacity` among them. */
  capacity: number;
  /** On a host with several clusters, the fastest and the slowest. */
  role?: "big" | "little";
}

/** In the order of their first CPUs. */
export function clustersOf({ cpus, pmus }: HostInfo): Cluster[] {
  const pmuOf = new Map(pmus.flatMap(({ name, cpus }) => cpus.map((cpu) => [cpu, name] as const)));
  const groups = Map.groupBy(cpus, ({ id, capacity }) => pmuOf.get(id) ?? `capacity-${capacity}`);
  const clusters = Array.from(groups, ([name, members]): Cluster => ({
    name,
    cpus: members.map(({ id }) => id),
    capacity: Math.max(...members.map(({ capacity }) => capacity)),
  }));
  const ranked = clusters.toSorted((a, b) => a.capacity - b.capacity || a.cpus[0] - b.cpus[0]);
  if (ranked.length > 1) [ranked[0].role, ranked.at(-1)!.role] = ["little", "big"];
  return clusters;
}

/** On a uniform host, the one cluster is both "big" and "little". */
export function clusterNamed(clusters: readonly Cluster[], name: string): Cluster | undefined {
  const wanted = name.toLowerCase();
  if (clusters.length === 1 && (wanted === "big" || wanted === "little")) return clusters[0];
  return clusters.find(({ name, role }) => name.toLowerCase() === wanted || role === wanted);
}

/** The cluster that holds all of these CPUs, if one does. */
export function clusterOf(
  clusters: readonly Cluster[],
  cpus: readonly number[],
): Cluster | undefined {
  const cluster = clusters.find((cluster) => cluster.cpus.includes(cpus[0]));
  const members = new Set(cluster?.cpus);
  return cpus.every((cpu) => members.has(cpu)) ? cluster : undefined;
}

/** "armv8_cortex_a76 (big, CPUs 4-7)". */
export function describeCluster({ name, role, cpus }: Cluster): string {
  return `${name} (${role ? `${role}, ` : ""}${describeCpus(cpus)})`;
}
