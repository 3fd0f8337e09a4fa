// A config's text: its encoding, and the line and column of each key.
import type { Path } from "../../devices/findings.ts";
import { ConfigError, type Problem } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { printable } from "../words.ts";
import { type Mistake, parseJsonc } from "./jsonc.ts";

/** The text that a config came from. */
export interface Source {
  file: string;
  text: string;
}

/** UTF-8 or UTF-16, with or without a byte-order mark; else Windows-1252, which older editors save. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe || first && second === 0) {
    return new TextDecoder("utf-16le").decode(bytes);
  }
  if (first === 0xfe && second === 0xff || first === 0 && second) {
    return new TextDecoder("utf-16be").decode(bytes);
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** The config's value. Throws a ConfigError for wrong syntax and for repeated keys. */
export function parseSource(source: Source): unknown {
  const { value, mistakes } = parseJsonc(source.text);
  if (mistakes.length) throw new ConfigError(place(source, mistakes));
  return value;
}

/** Gives each finding the line and column of its key, or of the nearest key that is there. */
export function locate(
  source: Source | undefined,
  findings: readonly Omit<Mistake, "offset">[],
): Problem[] {
  if (!source) return findings.map(({ path, message }) => ({ key: keyOf(path), message }));
  const offsets = new Map<string, number>();
  parseJsonc(source.text, (path, offset) => offsets.set(path.join("\0"), offset));
  const offsetOf = (path: Path): number =>
    offsets.get(path.join("\0")) ?? offsetOf(path.slice(0, -1));
  return place(source, findings.map((found) => ({ ...found, offset: offsetOf(found.path) })));
}

function keyOf(path: Path): string {
  return printable(path.join(".").slice(0, 200));
}

function place({ file, text }: Source, mistakes: readonly Mistake[]): Problem[] {
  const starts = [0, ...Array.from(text.matchAll(/\r\n?|\n/g), (m) => m.index + m[0].length)];
  return mistakes.slice(0, LIMITS.listLength).map(({ offset, path, message }) => {
    const line = starts.findLastIndex((start) => start <= offset);
    const column = offset - starts[line] + 1;
    return { file: printable(file), line: line + 1, column, key: keyOf(path), message };
  });
}
