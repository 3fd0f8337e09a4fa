// Lets many tests share one boot of the lab.
import { type LabOptions, runInLab } from "../../lab/mod.ts";

export interface Outcome {
  status: number;
  stdout: string;
  stderr: string;
  /** The paths of `collect`, as they were after the last command. */
  files: Record<string, Uint8Array>;
}

export interface BootOptions extends Omit<LabOptions, "command" | "timeoutSeconds"> {
  /** Each command's limit. The default is 120. */
  secondsEach?: number;
  /** The limits of commands that need another, by name. */
  seconds?: Record<string, number>;
}

/**
 * Runs the commands in turn, in one boot that starts when the first result is asked for. Each has
 * its own shell in /lopside. One that outlasts its limit is killed, and its `result` throws.
 */
export function boot<Name extends string>(
  { secondsEach = 120, seconds = {}, ...options }: BootOptions,
  commands: Record<Name, string>,
): { result(name: Name): Promise<Outcome> } {
  const names = Object.keys(commands) as Name[];
  const limit = (name: Name) => seconds[name] ?? secondsEach;
  const path = (name: Name, part: string) => `/.tests/${names.indexOf(name)}/${part}`;
  // setsid gives each command a process group, so that all that it started can be killed.
  const script = (name: Name) => `
    at=${path(name, "")}
    { sleep ${limit(name)}; touch $at/late; kill -KILL -$(cat $at/pid); } >/dev/null 2>&1 &
    setsid sh -c "echo \\$\\$ >$at/pid; . $at/command" >$at/stdout 2>$at/stderr
    echo $? >$at/status
    kill -KILL $! -$(cat $at/pid) 2>/dev/null`;
  const parts = ["status", "stdout", "stderr", "late"];
  let booted: ReturnType<typeof runInLab> | undefined;

  return {
    async result(name) {
      const { files } = await (booted ??= runInLab({
        ...options,
        command: names.map(script).join(""),
        files: {
          ...options.files,
          ...Object.fromEntries(names.map((name) => [path(name, "command"), commands[name]])),
        },
        collect: names.flatMap((name) => parts.map((part) => path(name, part)))
          .concat(options.collect ?? []),
        timeoutSeconds: names.reduce((total, name) => total + limit(name), 60),
      }));
      const text = (part: string) => new TextDecoder().decode(files[path(name, part)]);
      const [stdout, stderr] = [text("stdout"), text("stderr")];
      if (path(name, "late") in files) {
        throw new Error(`"${name}" did not end in ${limit(name)} s. It wrote:\n${stdout}${stderr}`);
      }
      const collected = Object.entries(files).filter(([path]) => options.collect?.includes(path));
      const status = parseInt(text("status"));
      return { status, stdout, stderr, files: Object.fromEntries(collected) };
    },
  };
}
