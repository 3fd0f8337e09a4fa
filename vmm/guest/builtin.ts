// The guests that come with Lopside. Their sources are in asm/.
import type { Arch } from "../../kvm/abi/attributes.ts";
import { CODE } from "./builtin_code.ts";

export function builtinsOf(arch: Arch): string[] {
  return Object.keys(CODE[arch]);
}

export const BUILTIN_NAMES: string[] = [...new Set(Object.values(CODE).flatMap(Object.keys))];

export function builtinCode(arch: Arch, name: string): Uint8Array | undefined {
  const code = (CODE[arch] as Record<string, string | undefined>)[name];
  return code ? Uint8Array.fromBase64(code) : undefined;
}
