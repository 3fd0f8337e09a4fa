// Writes cpio archives in the "newc" format, which Linux unpacks as an initramfs.
import { Buffer } from "node:buffer";

/** A file if it has `content`, a symbolic link if it has `link`, and otherwise a directory. */
export interface CpioEntry {
  /** Its place in the archive, with or without a leading slash. */
  path: string;
  /** A file's bytes or text. */
  content?: Uint8Array | string;
  /** What a link points at. */
  link?: string;
}

const S_IFDIR = 0o040000;
const S_IFREG = 0o100000;
const S_IFLNK = 0o120000;

/** Archives the entries, and the directories above them. All belong to root, with mode 755. */
export function cpio(entries: CpioEntry[]): Uint8Array {
  const chunks: Uint8Array[] = [];
  const written = new Set<string>();
  const pushAligned = (bytes: Uint8Array) => chunks.push(bytes, new Uint8Array(-bytes.length & 3));

  function add(name: string, type: number, content: Uint8Array | string = ""): void {
    const data = typeof content === "string" ? Buffer.from(content) : content;
    written.add(name);
    const [inode, mode, nameSize] = [written.size, type | 0o755, Buffer.byteLength(name) + 1];
    // The zeros are the owner, the group, the time, four device numbers and a checksum.
    const fields = [inode, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, nameSize, 0];
    const header = fields.map((field) => field.toString(16).padStart(8, "0")).join("");
    pushAligned(Buffer.from(`070701${header}${name}\0`));
    pushAligned(data);
  }

  for (const { path, content, link } of entries) {
    const parts = path.split("/").filter(Boolean);
    for (let depth = 1; depth < parts.length; depth++) {
      const parent = parts.slice(0, depth).join("/");
      if (!written.has(parent)) add(parent, S_IFDIR);
    }
    const type = link !== undefined ? S_IFLNK : content !== undefined ? S_IFREG : S_IFDIR;
    add(parts.join("/"), type, link ?? content);
  }
  add("TRAILER!!!", 0);
  return concat(chunks);
}

export function concat(chunks: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** The files and links at or under `path` on disk, as entries under `name`. */
export function readTree(path: string, name: string): CpioEntry[] {
  const { isFile, isSymlink, isDirectory } = Deno.lstatSync(path);
  if (isFile) return [{ path: name, content: Deno.readFileSync(path) }];
  if (isSymlink) return [{ path: name, link: Deno.readLinkSync(path) }];
  const children = isDirectory ? [...Deno.readDirSync(path)] : [];
  return children.flatMap((child) => readTree(`${path}/${child.name}`, `${name}/${child.name}`));
}
