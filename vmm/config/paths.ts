// The files that a config names, in its sweep too. Their paths are relative to the config.
import { resolve } from "node:path";
import type { Loaded } from "./load.ts";
import type { Config } from "./types.ts";
import { isObject } from "./values.ts";

export function resolveFrom(file: string, path: string): string {
  return resolve(file, "..", path);
}

function mapPaths(value: unknown, change: (path: string) => string, key = ""): unknown {
  if (Array.isArray(value)) return value.map((item) => mapPaths(item, change, key));
  if (isObject(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([key, part]) => [key, mapPaths(part, change, key)]),
    );
  }
  return typeof value === "string" && /(^|\.)(image|initrd)$/.test(key) ? change(value) : value;
}

export function withAbsolutePaths({ settings, base }: Loaded): Config {
  return mapPaths(settings, (path) => resolveFrom(base, path)) as Config;
}

export function guestFiles({ settings, base }: Loaded): string[] {
  const files: string[] = [];
  mapPaths(settings, (path) => (files.push(resolveFrom(base, path)), path));
  return files;
}
