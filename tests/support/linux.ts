// Debian's kernel with a busybox init, as files for the lab.
import { cpio, guestBusybox, guestKernel } from "../../lab/mod.ts";

/** /linux/Image, and /linux/initrd whose init runs `script` and powers off. */
export async function linuxFiles(script: string): Promise<Record<string, Uint8Array>> {
  const init = `#!/bin/busybox sh
/bin/busybox --install -s /bin
mkdir -p /proc && mount -t proc proc /proc
${script}
poweroff -f
`;
  const busybox = Deno.readFileSync(await guestBusybox());
  return {
    "/linux/Image": Deno.readFileSync(await guestKernel()),
    "/linux/initrd": cpio([{ path: "bin/busybox", content: busybox }, {
      path: "init",
      content: init,
    }]),
  };
}
