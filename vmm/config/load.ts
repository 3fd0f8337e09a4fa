// From a file or an object to checked settings.
import { Findings } from "../../devices/findings.ts";
import { ConfigError, InputError } from "../errors.ts";
import { readBounded } from "../files.ts";
import { LIMITS } from "../limits.ts";
import { quoted, suggestion } from "../words.ts";
import { archOf, checkBoard } from "./board.ts";
import { decodeText, locate, parseSource, type Source } from "./source.ts";
import { schema, type Settings } from "./schema.ts";
import type { Config } from "./types.ts";
import { safeParse, UNKNOWN_KEY } from "./values.ts";

/** Settings, and what is needed to follow their paths and to point at their keys. */
export interface Loaded {
  settings: Settings;
  /** The file that its paths are relative to. */
  base: string;
  source?: Source;
}

/** Checks all that can be checked without a host. Problems go to `findings`. */
export function checkSettings(input: unknown, findings: Findings): Settings | undefined {
  const { success, output, issues } = safeParse(schema, input);
  for (const { type, message, path: steps = [] } of issues?.slice(0, LIMITS.listLength) ?? []) {
    const path = steps.map((step) => step.key as string | number);
    const key = String(path.at(-1)), known = message.split(",");
    const fix = (): string => suggestion(key, known) ?? `The keys here are ${known.join(", ")}.`;
    findings.problem(path, type === UNKNOWN_KEY ? `unknown key ${quoted(key)}. ${fix()}` : message);
  }
  if (!success) return undefined;

  const before = findings.problems.length;
  const { $schema: _, ...settings } = output;
  const { board, arch } = settings;
  if (typeof board === "object") checkBoard(board, findings);
  if (arch && (archOf(board) ?? arch) !== arch) {
    findings.problem(
      ["board"],
      `this board is ${archOf(board)}, but "arch" is "${arch}". Change or remove one of them.`,
    );
  }
  return findings.problems.length === before ? settings : undefined;
}

export function throwProblems({ problems }: Findings, source?: Source): void {
  if (problems.length) throw new ConfigError(locate(source, problems));
}

async function isShipped(path: string): Promise<boolean> {
  const root = import.meta.dirname?.slice(0, -"/vmm/config".length);
  if (!root) return false;
  if (path === "config.json" && Deno.cwd() === root) return true;
  const { resolve } = await import("node:path");
  return resolve(path) === resolve(root, "config.json");
}

async function readText(path: string): Promise<string> {
  // Importing needs no permission, so the first experiment runs with no flags.
  const mayRead = Deno.permissions.querySync({ name: "read", path }).state === "granted";
  if (!mayRead && await isShipped(path)) {
    const module = await import("../../config.json", { with: { type: "text" } }).catch(() => {});
    if (module && !module.default.includes("\0")) return module.default;
  }
  return decodeText(readBounded(path, LIMITS.configBytes));
}

/** Checks a config, or the file at a path. `overrides` are the flags that take a key's place. */
export async function load(
  config: string | Config,
  { backend, board }: Pick<Config, "backend" | "board"> = {},
): Promise<Loaded> {
  const source = typeof config === "string"
    ? { file: config, text: await readText(config) }
    : undefined;
  const findings = new Findings();
  const own = checkSettings(source ? parseSource(source) : config, findings);
  throwProblems(findings, source);

  const overrides = {
    ...backend !== undefined && { backend },
    ...board !== undefined && { board },
  };
  const settings = Object.keys(overrides).length
    ? checkSettings({ ...own, ...overrides }, findings)!
    : own!;
  for (const key of Object.keys(overrides).filter((key) => own!.sweep?.[key])) {
    findings.problem([key], `the config sweeps "${key}". Remove that, or the flag.`);
  }
  const [wrong] = findings.problems;
  if (wrong) throw new InputError(`--${wrong.path[0]}: ${wrong.message}`);
  return { settings, base: source?.file ?? "config", source };
}
