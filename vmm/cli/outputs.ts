// The files of --csv and --html.
import { resolve } from "node:path";
import { InputError } from "../errors.ts";
import { checkWritable, existingTarget, withFile, writeAll } from "../files.ts";
import { csvRows } from "../report/csv.ts";
import type { Run } from "../report/types.ts";
import { printable } from "../words.ts";
import type { Arguments } from "./args.ts";

/** Refuses, before anything runs, an output that can't be written or that would destroy a file in use. */
export function checkOutputs(
  { subject, csv, html, save, restore }: Arguments,
  guestFiles: string[],
): void {
  const identity = (path: string): string => existingTarget(path) ?? resolve(path);
  const outputs = Object.entries({ csv, html, save: save?.path }).filter(([, path]) => path);
  if (!outputs.length) return;
  const taken = new Map([subject, ...guestFiles].map((path) => [identity(path), "an input"]));
  for (const [flag, path] of outputs as [string, string][]) {
    // Saving over the snapshot that was resumed is how a VM is carried on and on.
    const resumed = restore && flag !== "save" && identity(restore) === identity(path);
    const user = resumed ? "an input" : taken.get(identity(path));
    if (user) {
      throw new InputError(`--${flag}: ${printable(path)} is ${user}. Choose another file.`);
    }
    taken.set(identity(path), `also the file of --${flag}`);
    checkWritable(path);
  }
}

/** Appends each run in one write, so a killed sweep has lost none. An old file stays until the first. */
export function csvAppender(path: string): { append(run: Run): void } & Disposable {
  let file: Deno.FsFile | undefined, index = 0;
  return {
    append: (run) =>
      withFile("write", path, () => {
        const rows = new TextEncoder().encode(csvRows(run, index++));
        writeAll(file ??= Deno.createSync(path), rows);
      }),
    [Symbol.dispose]: () => file?.close(),
  };
}
