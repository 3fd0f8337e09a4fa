// Tiny guests for tests, as instruction words, so that the quick tests need no compiler.
import { Buffer } from "node:buffer";

export const UART = 0x0100_0000, EXIT = 0x0200_0000;
export const RET = 0xd65f03c0, SPIN = 0x14000000, WFI = 0xd503207f, HVC = 0xd4000002;

export function a64(...words) {
  return new Uint8Array(Uint32Array.from(words.flat(Infinity)).buffer);
}

/** Four instructions that put any 64-bit value in Xd. */
export function mov(d, value) {
  const part = (n) => Number(BigInt(value) >> BigInt(16 * n) & 0xffffn);
  return [0, 1, 2, 3].map((n) => (n ? 0xf2800000 : 0xd2800000) | n << 21 | part(n) << 5 | d);
}

export const str = (t, n) => 0xf9000000 | n << 5 | t;
export const ldr = (t, n) => 0xf9400000 | n << 5 | t;
const strb = (t, n) => 0x39000000 | n << 5 | t;
export const branch = (words) => 0x14000000 | words & 0x3ffffff;

export function print(text) {
  return [
    mov(9, UART),
    [...Buffer.from(text)].map((byte) => [0xd280000a | byte << 5, strb(10, 9)]),
  ];
}

export const finish = (value) => [mov(9, EXIT), mov(10, value), str(10, 9)];
export const psci = (id) => [mov(0, id), HVC];

export const GUESTS = {
  spin: a64(SPIN),
  sleep: a64(WFI, branch(-1)),
  flood: a64(mov(9, UART), mov(10, 0x78), strb(10, 9), branch(-1)),
  nullStore: a64(mov(1, 0), str(0, 1)),
  /** vCPU 0 spins, and the others fault. */
  othersFault: a64(0xb4000000, /* cbz x0, . */ 0),
  /** Copies its input to its output until a newline, by polling. */
  echo: a64(
    mov(9, UART),
    0x3940152a, // ldrb w10, [x9, #5]
    0x3607ffea, // tbz w10, #0, .-4
    0x39400120, // ldrb w0, [x9]
    strb(0, 9),
    0x7100281f, // cmp w0, #10
    0x54ffff61, // b.ne .-20
    RET,
  ),
  /** Resets the counters, as perf does when it starts. */
  resetsPmu: a64(mov(1, 7), 0xd51b9c01, /* msr pmcr_el0, x1 */ RET),
};

/** x86: prints the low 64 bits of RDTSC as 16 letters, "a" for 0, the highest digit first. */
export const PRINT_TSC = Uint8Array.fromHex([
  "0f31", // rdtsc
  "6689c66689d7", // mov esi, eax; mov edi, edx
  "baf803b91000", // mov dx, 0x3f8; mov cx, 16
  "30c0", // 1: xor al, al
  "6601f66611ff10c0".repeat(4), // add esi, esi; adc edi, edi; adc al, al
  "0461ee", // add al, 'a'; out dx, al
  "4975d8", // dec cx; jnz 1b
  "6631c066e7f4", // xor eax, eax; out 0xf4, eax
].join(""));

export function readPrintedTsc(text) {
  return [...text].reduce((tsc, letter) => tsc << 4n | BigInt(letter.charCodeAt(0) - 97), 0n);
}

/** A static arm64 executable with one segment. `header` overrides fields by their offsets. */
export function elf(code, { address = 0x400000, bss = 0, header = {} } = {}) {
  const file = Buffer.concat([Buffer.alloc(120), code]);
  file.write("\x7fELF\x02\x01\x01", "latin1");
  for (const [at, value] of Object.entries({ 16: 2, 18: 183, 54: 56, 56: 1, 64: 1, ...header })) {
    file.writeUInt16LE(value, Number(at));
  }
  const fields = {
    24: address,
    32: 64,
    72: 120,
    80: address,
    88: address,
    96: code.length,
    104: code.length + bss,
  };
  for (const [at, value] of Object.entries(fields)) {
    file.writeBigUInt64LE(BigInt(value), Number(at));
  }
  return new Uint8Array(file);
}

/** An arm64 Image whose header jumps to the code. */
export function linuxImage(code, { size = 0x10000, textOffset = 0 } = {}) {
  const file = Buffer.concat([a64(branch(16)), Buffer.alloc(60), code]);
  file.writeBigUInt64LE(BigInt(textOffset), 8);
  file.writeBigUInt64LE(BigInt(size), 16);
  file.write("ARM\x64", 56, "latin1");
  return new Uint8Array(file);
}

/** For "boot": "linux": writes its device tree to the UART in hex, as letters, and powers off. */
export const DUMP_TREE = a64(
  mov(9, UART),
  0xb9400401, // ldr w1, [x0, #4]
  0x5ac00821, // rev w1, w1
  0x38401402, // 1: ldrb w2, [x0], #1
  0x53047c43, // lsr w3, w2, #4
  0x11018463, // add w3, w3, #'a'
  strb(3, 9),
  0x12000c43, // and w3, w2, #15
  0x11018463,
  strb(3, 9),
  0x71000421, // subs w1, w1, #1
  0x54ffff01, // b.ne 1b
  psci(0x8400_0008),
);

export function readDumpedTree(text) {
  return Uint8Array.fromHex(
    text.replace(/./g, (letter) => (letter.charCodeAt(0) - 97).toString(16)),
  );
}
