import { rmSync } from 'node:fs'
import { mkdtemp } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { decodeInvite } from '../../network/invite.ts'
import { Folder } from '../../node/folder.ts'
import { Node } from '../../node/node.ts'
import { onInterrupt } from '../interrupt.ts'
import { note } from '../output/terminal.ts'

/** Gives `work` a temporary folder, and a function that starts nodes in it. Nothing outlasts the work, or Ctrl-C. */
export async function withNodes(
  work: (dir: string, start: (count: number, names?: readonly string[]) => Promise<Node[]>) => Promise<void>,
): Promise<void> {
  const dir = await mkdtemp(join(tmpdir(), 'peerstat-demo-'))
  const nodes: Node[] = []
  const stopAll = (): Promise<unknown> => Promise.all(nodes.map((node) => node.stop()))
  process.once('exit', () => rmSync(dir, { recursive: true, force: true }))
  const off = onInterrupt(() => stopAll().finally(() => process.exit()))
  const start = async (count: number, names: readonly string[] = []): Promise<Node[]> => {
    while (nodes.length < count) {
      const name = names[nodes.length] ?? `node-${nodes.length + 1}`
      const invites = nodes.slice(0, 1).map(({ invite }) => decodeInvite(invite))
      nodes.push(
        await Node.start(new Folder(join(dir, name)), { name, invites, listen: ['/ip4/127.0.0.1/tcp/0'] }, note),
      )
    }
    return nodes
  }
  try {
    await work(dir, start)
  } finally {
    off()
    await stopAll()
  }
}
