#!/usr/bin/env -S deno run -A
/**
 * The command. `deno run vmm.ts config.json` runs the first experiment; `--help` tells the rest.
 *
 * @module
 */
import { main } from "./vmm/cli/main.ts";

// Exiting outright, because a read of the guest's input may still be waiting.
Deno.exit(await main(Deno.args));
