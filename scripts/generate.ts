// Writes the generated files: the built-in guests' bytes and the config's JSON Schema.
// With --check it writes nothing, and fails if one of them is out of date.
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const TRIPLETS = { arm64: "aarch64-linux-gnu", x86_64: "x86_64-linux-gnu" };

function tool(name: string, ...args: string[]): void {
  try {
    if (new Deno.Command(name, { args, stderr: "inherit" }).outputSync().success) return;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    console.error(`${name} is missing. Install binutils for both architectures.`);
  }
  Deno.exit(1);
}

function assemble(triplet: string, source: string): Uint8Array {
  const object = Deno.makeTempFileSync();
  tool(`${triplet}-as`, "-o", object, source);
  tool(`${triplet}-objcopy`, "-O", "binary", "-j", ".text", object);
  const bytes = Deno.readFileSync(object);
  Deno.removeSync(object);
  return bytes;
}

function guests(): string {
  const folder = `${root}vmm/guest/asm`;
  const files = Array.from(Deno.readDirSync(folder), ({ name }) => name).sort();
  const sections = Object.entries(TRIPLETS).map(([arch, triplet]) => {
    const entries = files.filter((file) => file.endsWith(`.${arch}.S`)).map((file) => {
      const lines = assemble(triplet, `${folder}/${file}`).toBase64().match(/.{1,88}/g)!;
      return `    ${file.split(".")[0]}: \`\n      ${lines.join("\n      ")}\`,\n`;
    });
    return `  ${arch}: {\n${entries.join("")}  },\n`;
  });
  return "// Generated from asm/ by `deno task generate`: each guest's machine code, in base64.\n\n" +
    `export const CODE = {\n${sections.join("")}};\n`;
}

async function jsonSchema(): Promise<string> {
  const { schema } = await import("../vmm/config/schema.ts");
  const $schema = "http://json-schema.org/draft-07/schema#";
  const head = { $schema, title: "Lopside config", allowComments: true, allowTrailingCommas: true };
  return `${JSON.stringify({ ...head, ...schema.json }, null, 2)}\n`;
}

function publish(path: string, text: string): void {
  if (!Deno.args.includes("--check")) return Deno.writeTextFileSync(root + path, text);
  if (Deno.readTextFileSync(root + path) === text) return;
  console.error(`${path} is out of date. Run: deno task generate`);
  Deno.exitCode = 1;
}

publish("vmm/guest/builtin_code.ts", guests());
publish("config.schema.json", await jsonSchema());
