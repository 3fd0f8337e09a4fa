// A config's text: its encoding, its syntax, and where in it each key stands.
import {
  createScanner,
  getLocation,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "npm:jsonc-parser@3.3.1";
import type { Path } from "../../devices/findings.ts";
import { ConfigError, type Problem } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { printable, quoted } from "../words.ts";
import { KEY_SPELLINGS } from "./values.ts";

/** The text that a config came from. */
export interface Source {
  file: string;
  text: string;
}

type Mistake = { offset: number; path: Path; message: string };

const OPTIONS = { allowTrailingComma: true, allowEmptyContent: true };

const SYNTAX: Record<string, string> = {
  InvalidSymbol: "this is not JSON. Put keys and text, hex numbers too, in straight double quotes",
  InvalidNumberFormat: "this number is malformed. Write its digits in full",
  UnexpectedEndOfNumber: "this number is cut short. Write its digits in full",
  PropertyNameExpected: "a key is missing. Add one in double quotes, or remove the comma",
  ValueExpected: "a value is missing. Add one, or remove the comma",
  ColonExpected: "a colon is missing. Add one after the key",
  CommaExpected: "a comma is missing. Add one before this",
  CloseBraceExpected: 'an object is not closed. Add a "}"',
  CloseBracketExpected: 'a list is not closed. Add a "]"',
  EndOfFileExpected: "there is more after the config's end. Remove it",
  UnexpectedEndOfComment: 'a comment is not closed. Add a "*/"',
  UnexpectedEndOfString: "this text is not closed. Add a double quote",
  InvalidCharacter: "this text holds a control character. Write it as an escape, such as \\t",
};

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

/** A key, or a sweep's dotted key, as the schema spells it. */
export function respell(key: string): string {
  return key.split(".").map((part) => KEY_SPELLINGS.get(part.toLowerCase()) ?? part).join(".");
}

/** The config's value. Throws a ConfigError for wrong syntax and for repeated keys. */
export function parseSource(source: Source): unknown {
  const mistakes: Mistake[] = [];
  const tree = parseChecked(source.text, mistakes);
  const value = tree && toValue(tree, [], source.text, mistakes);
  if (mistakes.length) throw new ConfigError(place(source, mistakes));
  return value;
}

/** Gives each finding the line and column of its key, or of the nearest key that is there. */
export function locate(
  source: Source | undefined,
  findings: readonly { path: Path; message: string }[],
): Problem[] {
  if (!source) return findings.map(({ path, message }) => ({ key: keyOf(path), message }));
  const tree = parseTree(source.text, [], OPTIONS)!;
  const shown = findings.slice(0, LIMITS.listLength);
  return place(source, shown.map((found) => ({ ...found, offset: offsetOf(tree, found.path) })));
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

function offsetOf(tree: Node, path: Path): number {
  let node = tree, offset = tree.offset;
  for (const step of path) {
    const child = node.type === "array"
      ? node.children![Number(step)]
      : node.children?.find((property) => respell(property.children![0].value) === step);
    if (!child) break;
    offset = child.offset;
    node = child.type === "property" ? child.children![1] : child;
  }
  return offset;
}

function parseChecked(text: string, mistakes: Mistake[]): Node | undefined {
  const fail = (offset: number, message: string, path: Path = []): undefined =>
    void mistakes.push({ offset, path, message: `${message}.` });

  // The parser recurses, so the depth is checked first.
  const scanner = createScanner(text, true);
  const open: string[] = [];
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const token = text[scanner.getTokenOffset()];
    if (token === "{" || token === "[") open.push(token === "{" ? "}" : "]");
    else if (token === open.at(-1)) open.pop();
    if (open.length <= LIMITS.configDepth) continue;
    const message = `this is nested deeper than the limit of ${LIMITS.configDepth}. Flatten it`;
    return fail(scanner.getTokenOffset(), message);
  }

  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, OPTIONS);
  if (!errors.length) return tree ?? fail(0, "the config is empty. The shortest one is {}");
  // Only the first error is reported, as the rest mostly follow from it.
  const [{ error, offset }] = errors;
  const message = SYNTAX[printParseErrorCode(error)] ??
    "this text holds an unknown escape. Write a backslash as \\\\";
  return fail(offset, message, getLocation(text, offset).path.filter((step) => step !== ""));
}

function toValue(node: Node, path: Path, text: string, mistakes: Mistake[]): unknown {
  const children = node.children ?? [];
  if (node.type === "array") {
    return children.map((child, index) => toValue(child, [...path, index], text, mistakes));
  }
  if (node.type === "number") {
    // A number that JavaScript would round stays text, to be read exactly or refused.
    const literal = text.slice(node.offset, node.offset + node.length);
    const lostFraction = Number.isInteger(node.value) &&
      /\.\d*[1-9]\d*$/.test(literal.slice(0, 99));
    return Math.abs(node.value) > Number.MAX_SAFE_INTEGER || lostFraction ? literal : node.value;
  }
  if (node.type !== "object") return node.value;

  const object: Record<string, unknown> = {};
  for (const property of children) {
    const [{ value: written, offset }, child] = property.children!;
    const key = respell(written), at = [...path, key];
    // valibot passes over the names that every object inherits.
    if (Object.hasOwn(object, key)) {
      const message = `the key ${quoted(written)} is repeated. Keep one of them.`;
      mistakes.push({ offset, path: at, message });
    } else if (key in object || key === "prototype") {
      mistakes.push({ offset, path: at, message: `unknown key ${quoted(written)}. Remove it.` });
    } else object[key] = toValue(child, at, text, mistakes);
  }
  return object;
}
