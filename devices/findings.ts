// What the checks find in a config. They collect, so that the user sees every problem at once.

/** The way to a config key, such as ["vcpus", 0, "pin"]. */
export type Path = readonly (string | number)[];

export class Findings {
  readonly problems: { path: Path; message: string }[] = [];
  readonly warnings: string[] = [];

  /** `message` gives the cause, then the fix. */
  problem(path: Path, message: string): undefined {
    this.problems.push({ path, message });
  }

  warn(message: string): void {
    this.warnings.push(message);
  }
}
