import { cpSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { beforeAll, describe, expect, test } from 'vitest'
import { Folder } from '../../src/node/folder.ts'
import { openStore } from '../../src/node/open-store.ts'
import { nodeIn, query } from '../support/nodes.ts'
import { csvOf, fileOf, json, LOOPBACK, peerstat, scratch, startNode, valuesOf } from '../support/processes.ts'

/** More than two row groups, which DuckDB writes straight into the database and not into its log. */
const ROWS = 250_000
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

const CRASHING = fileURLToPath(new URL('../support/crashing-peerstat.js', import.meta.url))

/** Loads the large file into a new folder, in a process that dies as `crash` says. */
async function loadLarge(flags, crash = {}) {
  const dir = copy()
  const options = { bin: CRASHING, env: { CRASH: JSON.stringify(crash) } }
  const { status, stdout } = await peerstat(['load', 'r', large, '--dir', dir, '--json', ...flags], options)
  return { dir, status, steps: stdout.match(/^\{"step".*/gm).map((line) => JSON.parse(line)) }
}

describe.each([
  [[], [ROWS + 2, ROWS + 3]],
  [['--replace'], [ROWS, ROWS]],
])('load %j leaves the fragment as before or as after', (flags, after) => {
  /** The size of the write-ahead log before and after the COMMIT of a load that nothing disturbs. */
  let logBytes

  beforeAll(async () => {
    const { dir, status, steps } = await loadLarge(flags)
    expect([status, await contentOf(dir)]).toEqual([0, after])
    logBytes = ['before COMMIT', 'after COMMIT'].map((name) => steps.find(({ step }) => step === name).logBytes)
  })

  async function expectContent(dir, content) {
    expect(await contentOf(dir)).toEqual(content)
    expect(readdirSync(join(dir, 'fragments.scratch'))).toEqual([])
  }

  test.concurrent.each([
    ['once it has begun to store the rows', 'before CREATE TABLE segment', true, BEFORE],
    ['when it has built the synopsis', 'before BEGIN', false, BEFORE],
    ['when its transaction has deleted the old record', 'before INSERT INTO fragments', false, BEFORE],
    ['as soon as it has committed', 'after COMMIT', false, after],
    ['once it has begun a checkpoint', 'before CHECKPOINT', true, after],
  ])('after kill -9 %s', async (_, at, onceWriting, content) => {
    const { dir, status, steps } = await loadLarge(flags, { at, onceWriting })
    expect([status, steps.at(-1).step]).toEqual(['SIGKILL', expect.stringMatching(`^${at}`)])
    await expectContent(dir, content)
  })

  test.runIf(process.platform === 'linux').concurrent('after it dies with half of its commit written', async () => {
    const atLogBytes = Math.round((logBytes[0] + logBytes[1]) / 2)
    const { dir, status, steps } = await loadLarge(flags, { at: 'before COMMIT', atLogBytes })
    // The COMMIT had begun and had added to the log, but had not returned.
    expect([status, steps.at(-1).step]).toEqual(['SIGXFSZ', 'before COMMIT'])
    expect(steps.at(-1).logBytes).toBeLessThan(atLogBytes)
    expect(statSync(join(dir, 'fragments.duckdb.wal')).size).toBe(atLogBytes)
    await expectContent(dir, BEFORE)
  })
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
