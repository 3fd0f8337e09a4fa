// For each documented error of each arm64 attribute that Linux gives, steps whose last one gets it.

const READY = "vcpu pmu; gic; gicinit";
const DONE = `${READY}; set 0 pmu.irq 23; set 0 pmu.init`;

const STEPS: Record<string, Record<string, string>> = {
  "pmu.irq": {
    EBUSY: `${READY}; set 0 pmu.irq 23; set 0 pmu.irq 23`,
    EFAULT: `${READY}; set 0 pmu.irq null`,
    ENXIO: `${READY}; get 0 pmu.irq`,
    ENODEV: "vcpu; gic; set 0 pmu.irq 23",
    EINVAL: `${READY}; set 0 pmu.irq 15`,
  },
  "pmu.init": {
    EEXIST: `${READY}; run 0; set 0 pmu.irq 27; set 0 pmu.init`,
    ENODEV: "vcpu pmu; gic; set 0 pmu.irq 23; set 0 pmu.init",
    ENXIO: `${READY}; set 0 pmu.init`,
    EBUSY: `${DONE}; set 0 pmu.init`,
  },
  "pmu.filter": {
    ENODEV: "vcpu; set 0 pmu.filter 0,1,0",
    EBUSY: `${DONE}; set 0 pmu.filter 0,1,0`,
    EINVAL: "vcpu pmu; set 0 pmu.filter 0xffff,2,0",
  },
  "pmu.select": {
    EBUSY: "pin 0; vcpu pmu; set 0 pmu.filter 0,1,0; set 0 pmu.select big",
    EFAULT: "vcpu pmu; set 0 pmu.select null",
    ENXIO: "vcpu pmu; set 0 pmu.select 999",
    ENODEV: "vcpu; set 0 pmu.select big",
  },
  "pmu.counters": {
    EBUSY: `${DONE}; set 0 pmu.counters 1`,
    EFAULT: "vcpu pmu; set 0 pmu.counters null",
    ENODEV: "vcpu; set 0 pmu.counters 1",
    EINVAL: "vcpu pmu; set 0 pmu.counters 7",
  },
  ...Object.fromEntries(["vtimer", "ptimer", "hvtimer", "hptimer"].map((timer) => [
    `timer.${timer}`,
    {
      EINVAL: `${READY}; set 0 timer.${timer} 32`,
      EBUSY: `${DONE}; run 0; set 0 timer.${timer} 20`,
    },
  ])),
  "pvtime.ipa": {
    EEXIST: "vcpu; set 0 pvtime.ipa 0x80001000; set 0 pvtime.ipa 0x80002000",
    EINVAL: "vcpu; set 0 pvtime.ipa 0x80001020",
  },
};

export const documentedErrors = Object.entries(STEPS).flatMap(([attribute, errors]) =>
  Object.entries(errors).map(([errno, steps]) => ({
    name: `${attribute} gives ${errno}`,
    steps,
    errno,
  }))
);
