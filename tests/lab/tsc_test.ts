// TSC offsets on real x86 KVM, and a VM that moves from one boot to another.
import assert from "node:assert/strict";
import { PRINT_TSC, readPrintedTsc } from "../support/guests.ts";
import { boot } from "../support/lab.ts";
import { lopside, scratch } from "../support/sim.ts";

const i64 = (value) => BigInt.asIntN(64, BigInt(value));
const OFFSETS = [0n, 2n ** 60n, -(2n ** 50n)];

// The sleep sets this boot's TSC apart from the next one's.
const source = boot({
  arch: "x86_64",
  files: { "/print-tsc": PRINT_TSC },
  collect: ["/snapshot"],
  secondsEach: 300,
}, {
  offsets: `NO_COLOR=1 deno run -A tests/support/host_tsc.ts ${OFFSETS.join(" ")}`,
  save: "sleep 5; deno run -A vmm.ts examples/tsc.json --save /snapshot --after 0.5 --json",
});

Deno.test("RDTSC is the host's TSC plus the offset", async () => {
  const { stdout, stderr } = await source.result("offsets");
  const lines = stdout.trim().split("\n");
  assert.equal(lines.length, OFFSETS.length, stderr);
  for (const [index, line] of lines.entries()) {
    const [before, printed, after] = line.replace(/(?<=\d)n/g, "").split(" ");
    const host = i64(readPrintedTsc(printed) - OFFSETS[index]);
    assert.ok(BigInt(before) < host && host < BigInt(after), line);
  }
});

Deno.test("a VM saved in one boot resumes in another, with its clock intact", async () => {
  const { status, stdout, stderr, files } = await source.result("save");
  assert.deepEqual([status, JSON.parse(stdout).outcome], [0, "saved"], stderr);
  const restored = await lopside([
    "examples/tsc.json",
    "--backend",
    "lab",
    "--restore",
    scratch(files["/snapshot"]),
    "--json",
  ]);
  assert.equal(restored.status, 0, restored.stderr);
  const { vcpus, migration: { source: from, destination: to, tscKhz, pauseNs, vcpus: moved } } =
    JSON.parse(restored.stdout);

  assert.deepEqual(vcpus.map(({ value }) => value), ["0x0", "0x0"], "the guest saw no step back");
  assert.equal(
    i64(BigInt(vcpus[0].tscOffset) - BigInt(vcpus[1].tscOffset)),
    2n ** 60n + 1_000_000n,
  );
  const ticks = pauseNs * tscKhz / 1e6, millisecond = tscKhz;
  assert.ok(
    Math.abs(Number(BigInt(to.tsc) - BigInt(from.tsc)) - ticks) > 1000 * millisecond,
    "the hosts differ",
  );
  for (const { id, sourceOffset, errorTicks } of moved) {
    const advance = i64(
      BigInt(vcpus[id].tscOffset) + BigInt(to.tsc) - BigInt(sourceOffset) - BigInt(from.tsc),
    );
    assert.ok(
      Math.abs(Number(advance) - ticks) < millisecond && Math.abs(errorTicks) < millisecond,
    );
  }
});
