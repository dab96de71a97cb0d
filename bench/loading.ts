import { execFile } from 'node:child_process'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { hasRelease, releaseBin } from '../oracle/release.ts'
import { Folder } from '../src/node/folder.ts'
import { Node } from '../src/node/node.ts'
import { ordersCsv, someFlights } from './files.ts'
import {
  againstBaseline,
  BIN,
  FLIGHTS,
  FLIGHTS_KEY,
  LOOPBACK,
  type Measurement,
  medians,
  ms,
  type NodeProcess,
  scratch,
  startExecutable,
  startProcess,
  timed,
} from './measure.ts'

const TURNS = 5
const run = promisify(execFile)
const BASELINE = `const [, path, sql] = process.argv
require('@duckdb/node-api').DuckDBInstance.create(path).then(async (instance) => (await instance.connect()).runAndReadAll(sql))`

/**
 * Each side is one command, timed from its start to its exit, when the statistics are ready and the rows are on disk.
 * `peerstat load` talks to a running, empty node.
 */
export async function* loading(): AsyncGenerator<Measurement> {
  const tables = [
    {
      name: 'flights-3m.parquet',
      path: FLIGHTS,
      key: FLIGHTS_KEY,
      more: await someFlights('n <= 1000'),
    },
    {
      name: 'a CSV of 3 million rows',
      path: await ordersCsv(3_000_000),
      key: ['id'],
      more: await ordersCsv(1000, 3_000_000),
    },
  ]
  for (const { name, path, key, more } of tables) {
    const duckDb = async (): Promise<number> => {
      const dir = scratch()
      const args = ['-e', BASELINE, join(dir, 'baseline.duckdb'), `CREATE TABLE t AS FROM '${path}'; SUMMARIZE t`]
      const tookMs = await timed(() => run(process.execPath, args, { cwd: import.meta.dirname }))
      await rm(dir, { recursive: true })
      return tookMs
    }
    const keyFlags = ['--key', key.join()]
    const runs = [[BIN], [BIN, ...keyFlags], ...(hasRelease ? [[releaseBin('0.2.0'), ...keyFlags]] : [])]
    const sides = runs.map(([bin, ...flags]) => {
      let node: NodeProcess
      const command = (...args: string[]): Promise<number> =>
        timed(() => run(process.execPath, [bin, 'load', 't', ...args, '--dir', node.dir]))
      const load = async (): Promise<number> => {
        node = await startExecutable(bin, scratch())
        return command(path, ...flags)
      }
      const append = async (): Promise<number> => {
        const tookMs = await command(more)
        await node.end('SIGTERM')
        await rm(node.dir, { recursive: true })
        return tookMs
      }
      return [load, append]
    })
    const [baseline, plain, plainAppend, keyed, keyedAppend, released] = await medians(TURNS, duckDb, ...sides.flat())
    yield againstBaseline(`Load ${name}`, plain, baseline, 1.2)
    yield againstBaseline('The same with a key', keyed, baseline, 1.8)
    if (hasRelease) yield againstBaseline('The same, beside release 0.2.0', keyed, released, 1)
    yield againstBaseline('Append 1,000 rows to it', plainAppend, plain, 0.2)
    yield againstBaseline('The same with a key', keyedAppend, keyed, 0.2)
  }

  const [empty, full] = [scratch(), scratch()]
  const node = await Node.start(new Folder(full), { invites: [], listen: [LOOPBACK] }, console.error)
  for (const [i, { name, path, key }] of tables.entries())
    await node.fragments.load(`t${i}`, { files: [{ path, label: name }], key })
  await node.stop()
  const restart = (dir: string) => async (): Promise<number> => {
    const startedMs = performance.now()
    const started = await startProcess(dir)
    const tookMs = performance.now() - startedMs
    await started.end('SIGTERM')
    return tookMs
  }
  const [emptyMs, fullMs] = await medians(TURNS, restart(empty), restart(full))
  yield {
    work: 'Restart a node that holds both',
    measured: ms(fullMs),
    baseline: ms(emptyMs),
    target: '≤ 1 s more',
    met: fullMs - emptyMs <= 1000,
  }
}
