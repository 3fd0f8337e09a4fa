// Mistakes in what the user gave. The command exits with status 2 for these.

/** Wrong usage, or an input file that can't be used. */
export class InputError extends Error {
  /** The class's name. */
  override name = "InputError";
}

/** One mistake in a config. */
export interface Problem {
  /** The file, if the config came from one. */
  file?: string;
  /** The line in that file, from 1. */
  line?: number;
  /** The column in that line, from 1. */
  column?: number;
  /** The key, such as "vcpus.0.pin". Empty for the config as a whole. */
  key: string;
  /** The cause and the fix. */
  message: string;
}

const MOST_SHOWN = 50;

function formatProblem({ file, line, column, key, message }: Problem): string {
  return [file && `${file}:${line}:${column}`, key, message].filter(Boolean).join(": ");
}

/** Everything that is wrong with a config. Its message has a line for each problem. */
export class ConfigError extends InputError {
  /** The class's name. */
  override name = "ConfigError";
  /** The problems, in the order of the file. */
  readonly problems: Problem[];

  /** Sorts the problems, and drops repeats. */
  constructor(problems: readonly Problem[]) {
    const sorted = problems.toSorted((a, b) =>
      (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0)
    );
    const distinct = new Map(sorted.map((problem) => [formatProblem(problem), problem]));
    const lines = [...distinct.keys()].slice(0, MOST_SHOWN);
    if (distinct.size > MOST_SHOWN) lines.push("There are more problems. Mend these first.");
    super(lines.join("\n"));
    this.problems = [...distinct.values()];
  }
}
