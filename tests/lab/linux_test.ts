// Debian's kernel as a guest, and the device tree as dtc reads it.
import assert from "node:assert/strict";
import { DUMP_TREE, linuxImage, readDumpedTree } from "../support/guests.ts";
import { boot } from "../support/lab.ts";
import { linuxFiles } from "../support/linux.ts";
import { image, scratch, simulate } from "../support/sim.ts";

Deno.test("Linux boots, sees its attributes, is moved and repinned, takes input, and powers off", async () => {
  const config = {
    // Quiet, since the log would come out in the middle of what init prints.
    guest: { image: "Image", initrd: "initrd", cmdline: "console=ttyS0 quiet panic=-1" },
    memory: "256M",
    vcpus: [{ pin: 2, pmuIrq: 40 }, { pin: 3, pmuIrq: 41 }],
    pmu: { counters: 3 },
    timers: { vtimer: 20 },
    stolenTime: true,
    onFailEntry: "repin",
    timeout: 400,
  };
  const files = {
    ...await linuxFiles(
      'dmesg; cat /proc/interrupts /proc/iomem; echo READY; read line; eval "$line"',
    ),
    "/linux/config.json": JSON.stringify(config),
  };
  const { status, stdout, stderr } = await boot({ files, secondsEach: 500 }, {
    linux: `
      {
        await() { until grep -qsE "$1|lopside:" /tmp/said; do sleep 1; done; }
        await READY
        taskset 4 sh -c "while :; do :; done" >&2 & # a rival, to steal time
        taskset -p 1 $(grep -l vcpu0 /proc/[0-9]*/task/*/comm | cut -d/ -f5) >&2
        echo 'taskset 1 md5sum /bin/busybox; cat /proc/stat; echo sum $((6 * 7)); read last'
        await "sum 42" # Powering off would drop what the guest has yet to send.
        kill $!; echo
      } | deno run -A vmm.ts /linux/config.json --json 2>/tmp/said`,
  }).result("linux");
  const { console, vcpus } = JSON.parse(stdout);
  assert.equal(status, 0, console + stderr);
  assert.match(console, /Brought up 1 node, 2 CPUs/);
  assert.match(console, /armv8_pmuv3 PMU driver, 4 \(0,80000007\) counters/); // 3, and the cycle counter
  assert.match(console, /GICv3 +20 Level +arch_timer/);
  assert.match(console, /GICv3 +40 Level +arm-pmu[^]*GICv3 +41 Level +arm-pmu/);
  assert.match(console, /using stolen time PV/);
  assert.ok(
    Number(console.match(/\ncpu +(?:\d+ ){7}(\d+)/)[1]) > 0,
    "/proc/stat shows stolen time",
  );
  assert.match(console, /8fff0000-8fffffff : reserved/);
  assert.match(console, /sum 42[^]*Power down/);
  assert.partialDeepStrictEqual(vcpus[0].failEntries, [{ cpu: 0, repinnedTo: [2] }]);
});

Deno.test("dtc reads the device tree with no warning", async () => {
  const guest = image(linuxImage(DUMP_TREE), { initrd: scratch("x") });
  const cases = [
    [
      { vcpus: 20, pmu: { irq: 29 }, timers: { vtimer: 16 }, stolenTime: true },
      /cpu@103 [^]*0x01 0x0e 0x04 0x01 0x00 0x04[^]*pmu \{[^}]*<0x01 0x0d 0x04>/,
    ],
    [
      { board: "pi5", vcpus: [{ pmuIrq: 32 }, { pmuIrq: 34 }], pmu: {} },
      /cortex-a15-gic[^]*0x304[^]*interrupt-affinity[^]*serial[^}]*<0x00 0x01 0x04>/,
    ],
  ];
  for (const [config, pattern] of cases) {
    const tree = scratch(readDumpedTree((await simulate({ ...config, guest })).console));
    const { code, stdout, stderr } = new Deno.Command("dtc", {
      args: ["-I", "dtb", "-O", "dts", tree],
    }).outputSync();
    assert.deepEqual([code, new TextDecoder().decode(stderr)], [0, ""]);
    assert.match(new TextDecoder().decode(stdout), pattern);
  }
});
