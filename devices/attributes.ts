// Making the planned attribute calls, and keeping a record of each.
import { type AttributeName, ATTRIBUTES } from "../kvm/abi/attributes.ts";
import { hex } from "../kvm/abi/names.ts";
import { KvmError, Refusal } from "../kvm/error.ts";
import type { AttributeValue, EventFilter, Vcpu } from "../kvm/vcpu.ts";

export interface AttributeCall {
  vcpu: number;
  name: AttributeName;
  value?: AttributeValue;
  /** How to do without it, for the refusal on a kernel that lacks it. */
  without: string;
  /** If set, a kernel that lacks it gives this warning instead of a refusal. */
  warningIfLacking?: string;
}

/** One KVM_SET_DEVICE_ATTR. */
export interface AttributeRecord {
  /** The vCPU that it is made on. */
  vcpu: number;
  /** The attribute. */
  name: AttributeName;
  /** What is written. 64-bit values are hex strings. */
  value?: number | string | EventFilter;
  /** "ok" or an errno's name. A call that is only planned has none. */
  result?: string;
  /** What KVM_GET_DEVICE_ATTR gave afterwards, if the attribute can be read. */
  readBack?: number | string;
}

function forJson<T>(value: T | bigint): T | string {
  return typeof value === "bigint" ? hex(value) : value;
}

export function plannedRecord({ vcpu, name, value }: AttributeCall): AttributeRecord {
  return value === undefined ? { vcpu, name } : { vcpu, name, value: forJson(value) };
}

/** Makes the calls in order. A call that fails is logged before it throws. */
export function applyAttributes(
  calls: readonly AttributeCall[],
  vcpus: readonly Vcpu[],
  log: { attributes: AttributeRecord[]; warnings: string[] },
): void {
  for (const call of calls) {
    const { name, without, warningIfLacking } = call;
    const record = plannedRecord(call);
    log.attributes.push(record);
    apply(call, vcpus[call.vcpu], record);
    if (record.result !== "ok") {
      const lack = `This kernel lacks ${name}, which Linux ${ATTRIBUTES[name].since} added.`;
      if (!warningIfLacking) throw new Refusal(`${lack} Use a newer kernel, or ${without}.`);
      log.warnings.push(`${lack} ${warningIfLacking}`);
    } else if (ATTRIBUTES[name].readable && record.readBack !== record.value) {
      throw new Refusal(
        `KVM accepted ${record.value} for ${name}, but reads back ${record.readBack}: this host ` +
          `ignores the attribute. Use another host, or ${without}.`,
      );
    }
  }
}

function apply({ name, value }: AttributeCall, vcpu: Vcpu, record: AttributeRecord): void {
  try {
    record.result = vcpu.hasAttribute(name) ? "ok" : "ENXIO";
    if (record.result !== "ok") return;
    vcpu.setAttribute(name, value);
    if (ATTRIBUTES[name].readable) record.readBack = forJson(vcpu.getAttribute(name));
  } catch (error) {
    if (error instanceof KvmError) record.result = error.errno;
    throw error;
  }
}
