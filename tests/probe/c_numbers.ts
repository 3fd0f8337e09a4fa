// Numbers as C reads them, since the probe's language was first implemented in C.

const INTEGER = "[+-]?(?:0x[0-9a-f]+|0[0-7]*|[1-9][0-9]*)";
const MAX_U64 = 2n ** 64n - 1n;

function exact(text: string): bigint {
  const magnitude = BigInt(text.replace(/^[+-]/, "").replace(/^0(?=\d)/, "0o"));
  return text.startsWith("-") ? -magnitude : magnitude;
}

/** Too large a number stops at the limit of a long, and then loses its upper half. */
function toInt(value: bigint): bigint {
  const max = 2n ** 63n - 1n;
  return BigInt.asIntN(32, value > max ? max : value < -max ? -max - 1n : value);
}

export function atoi(text: string): number {
  return Number(toInt(BigInt(/^[+-]?\d+/.exec(text)?.[0] ?? 0)));
}

/** With base 0: decimal, octal or hexadecimal, up to the first character that does not fit. */
export function strtoull(text: string): bigint {
  const value = exact(new RegExp(`^${INTEGER}`, "i").exec(text)?.[0] ?? "0");
  return value > MAX_U64 || value < -MAX_U64 ? MAX_U64 : BigInt.asUintN(64, value);
}

/** What "%i,%i,%i" scans, if it finds all three. */
export function threeInts(text: string): bigint[] | undefined {
  const match = new RegExp(`^(${INTEGER}),(${INTEGER}),(${INTEGER})`, "i").exec(text);
  return match?.slice(1).map((part) => toInt(exact(part)));
}
