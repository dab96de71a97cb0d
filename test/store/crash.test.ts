import { once } from 'node:events'
import { cpSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, expect, test } from 'vitest'
import { Folder } from '../../src/node/folder.ts'
import { openStore } from '../../src/node/open-store.ts'
import { nodeIn, query } from '../support/nodes.ts'
import {
  csvOf,
  end,
  fileOf,
  json,
  LOOPBACK,
  launch,
  peerstat,
  scratch,
  startNode,
  valuesOf,
} from '../support/processes.ts'

const ROWS = 400_000
const BEFORE = [2, 3]
const SQL = 'SELECT COUNT(*), SUM(x) FROM r'
let template
let large

beforeAll(async () => {
  template = scratch()
  await json([
    'load',
    'r',
    csvOf([
      { x: 1, t: 'a' },
      { x: 2, t: 'b' },
    ]),
    '--dir',
    template,
  ])
  large = fileOf(
    'large.csv',
    `x,t\n${Array.from({ length: ROWS }, (_, i) => `1,${(i * 2654435761).toString(36)}-${(i * 40503 ** 2).toString(35)}`).join('\n')}\n`,
  )
})

function copy() {
  const dir = scratch()
  cpSync(template, dir, { recursive: true })
  return dir
}

/** Returns the figures in the synopsis, which must agree with the stored rows. */
async function contentOf(dir) {
  const node = await nodeIn(dir)
  const [catalog, live] = [await query(node, SQL, { mode: 'catalog' }), await query(node, SQL, { mode: 'live' })].map(
    valuesOf,
  )
  await node.stop()
  expect(live).toEqual(catalog)
  return catalog
}

test.each([
  [[], [ROWS + 2, ROWS + 3]],
  [['--replace'], [ROWS, ROWS]],
])('kill -9 at any moment of load %j leaves the fragment as before or as after', async (flags, after) => {
  const whole = copy()
  const startedMs = performance.now()
  await once(launch(['load', 'r', large, '--dir', whole, ...flags]), 'exit')
  const tookMs = performance.now() - startedMs
  expect(await contentOf(whole)).toEqual(after)
  // The commit is near the end, so that is where most of the kills go.
  for (const share of [0.35, 0.55, 0.75, 0.85, 0.92, 0.98]) {
    const dir = copy()
    const child = launch(['load', 'r', large, '--dir', dir, ...flags])
    await sleep(share * tookMs)
    await end(child, 'SIGKILL')
    expect([BEFORE, after], `killed at ${share}`).toContainEqual(await contentOf(dir))
    expect(readdirSync(join(dir, 'fragments.scratch'))).toEqual([])
  }
})

/** Writes past the limit fail as they do on a full disk. test/root/ fills a real one. */
const withFilesUpTo = (kibibytes) => ({
  prefix: ['bash', '-c', `trap '' XFSZ; ulimit -f ${kibibytes}; exec "$@"`, '-'],
})

test('a load that runs out of space changes nothing, and says why', async () => {
  const dir = copy()
  expect(await peerstat(['load', 'r', large, '--dir', dir], withFilesUpTo(3000))).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/is full, so nothing was changed/),
  })
  expect(await contentOf(dir)).toEqual(BEFORE)
})

test('a running node that runs out of space keeps answering, and takes a load that fits', async () => {
  const node = await startNode(copy(), ['--listen', LOOPBACK], withFilesUpTo(3000))
  await expect(node.run('load', 'r', large)).rejects.toThrow(/is full/)
  expect(valuesOf(await node.run('query', SQL, '--live'))).toEqual(BEFORE)
  await node.run('load', 'r', csvOf([{ x: 4, t: 'c' }]))
  await node.kill()
  expect(await contentOf(node.dir)).toEqual([3, 7])
})

test('one folder is not opened twice, even by one process', async () => {
  const folder = new Folder(copy())
  const { store } = await openStore(folder)
  await expect(openStore(folder)).rejects.toThrow(/Another peerstat is using/)
  await store.close()
})
