// What the cores of one VM share besides memory: exclusive reservations and TLB invalidation.

import type { Memory } from "../memory.ts";

/** The bytes that one exclusive reservation covers, and that DC ZVA clears. */
export const CACHE_LINE = 64;

/** What a core's last load-exclusive marked. */
export interface Reservation {
  physical: number;
}

/** The architecture's Inner Shareable domain. */
export class Domain {
  /** Counts TLB invalidations. A core that finds it changed drops its own TLB. */
  invalidations = 0;
  readonly reservations = new Set<Reservation>();

  /** A store breaks the reservations on its cache line, except the storing core's `own`. */
  breakReservations(physical: number, own: Reservation): void {
    const line = Math.floor(physical / CACHE_LINE);
    for (const other of this.reservations) {
      if (other !== own && Math.floor(other.physical / CACHE_LINE) === line) {
        this.reservations.delete(other);
      }
    }
  }
}

const domains = new WeakMap<Memory, Domain>();

export function domainOf(memory: Memory): Domain {
  const domain = domains.get(memory) ?? new Domain();
  domains.set(memory, domain);
  return domain;
}
