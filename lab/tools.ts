// Finds and runs the host's programs.
import { existsSync } from "node:fs";
import { LabError } from "./options.ts";

const PACKAGES = {
  "qemu-system-aarch64": "qemu-system-arm",
  "qemu-system-x86_64": "qemu-system-x86",
  dtc: "device-tree-compiler",
  xz: "xz-utils",
  setsid: "util-linux",
  setpriv: "util-linux",
  "apt-get": "apt",
  "dpkg-deb": "dpkg",
  "/usr/share/keyrings/debian-archive-keyring.gpg": "debian-archive-keyring",
} as const;

export type Tool = keyof typeof PACKAGES;

/** Names in one error all that is missing of these tools, and of those that `start` needs. */
export function requireTools(tools: Tool[]): void {
  if (Deno.build.os !== "linux") throw new LabError("The lab needs a Linux host.");
  const folders = (Deno.env.get("PATH") ?? "").split(":");
  const missing = [...tools, "setsid" as const, "setpriv" as const].filter((tool) =>
    tool.startsWith("/") ? !existsSync(tool) : !folders.some((dir) => existsSync(`${dir}/${tool}`))
  );
  if (missing.length === 0) return;
  const packages = [...new Set(missing.map((tool) => PACKAGES[tool]))];
  throw new LabError(
    `The lab lacks ${missing.join(", ")}. Run: sudo apt-get install ${packages.join(" ")}`,
  );
}

/** Starts a program that the terminal's Ctrl-C does not reach, and that dies when we do. */
export function start(argv: string[], options: Deno.CommandOptions = {}): Deno.ChildProcess {
  return new Deno.Command("setsid", {
    ...options,
    args: ["setpriv", "--pdeathsig", "KILL", ...argv],
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

/** Runs a program to its end, and gives its output. */
export async function run(argv: string[], options: Deno.CommandOptions = {}): Promise<string> {
  options.signal?.throwIfAborted();
  const { success, stdout, stderr } = await start(argv, options).output();
  options.signal?.throwIfAborted();
  const decoder = new TextDecoder();
  if (success) return decoder.decode(stdout);
  throw new LabError(`The lab ran ${argv[0]}, which failed:\n${tail(decoder.decode(stderr))}`);
}

export function tail(text: string): string {
  return text.trim().split(/\r?\n/).slice(-40).join("\n");
}
