// C structs as data, so that one description serves encoding, tracing and the header check.

export type Scalar = "u8" | "u16" | "i32" | "u32" | "u64";

/** Members by their C path, such as "mmio.phys_addr". */
export type Members = Record<string, readonly [offset: number, type: Scalar]>;

export interface Struct<M extends Members = Members> {
  readonly name: string;
  readonly size: number;
  readonly members: M;
}

export type Values<M extends Members> = {
  -readonly [Name in keyof M]: M[Name][1] extends "u64" ? bigint : number;
};

export const SCALAR_SIZE: Record<Scalar, number> = { u8: 1, u16: 2, i32: 4, u32: 4, u64: 8 };

export function struct<const M extends Members>(name: string, size: number, members: M): Struct<M> {
  return { name, size, members };
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function readScalar(view: DataView, offset: number, type: Scalar): number | bigint {
  switch (type) {
    case "u8":
      return view.getUint8(offset);
    case "u16":
      return view.getUint16(offset, true);
    case "i32":
      return view.getInt32(offset, true);
    case "u32":
      return view.getUint32(offset, true);
    case "u64":
      return view.getBigUint64(offset, true);
  }
}

export function writeScalar(
  view: DataView,
  offset: number,
  type: Scalar,
  value: number | bigint,
): void {
  if (type === "u64") view.setBigUint64(offset, BigInt(value), true);
  else if (type === "u8") view.setUint8(offset, Number(value));
  else if (type === "u16") view.setUint16(offset, Number(value), true);
  else view.setUint32(offset, Number(value), true);
}

/** Writes the given members into `bytes`, a zeroed struct by default. */
export function encode<M extends Members>(
  layout: Struct<M>,
  values: Partial<Values<M>>,
  bytes: Uint8Array = new Uint8Array(layout.size),
): Uint8Array {
  const view = viewOf(bytes);
  for (const [name, value] of Object.entries(values)) {
    writeScalar(view, ...layout.members[name], value as number | bigint);
  }
  return bytes;
}

export function decode<M extends Members>(layout: Struct<M>, bytes: Uint8Array): Values<M> {
  const view = viewOf(bytes);
  const values: Record<string, number | bigint> = {};
  for (const [name, [offset, type]] of Object.entries(layout.members)) {
    values[name] = readScalar(view, offset, type);
  }
  return values as Values<M>;
}
