import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { Folder } from '../src/node/folder.ts'
import { Node } from '../src/node/node.ts'
import { ordersCsv, someFlights, withDuckDb } from './files.ts'
import {
  againstBaseline,
  FLIGHTS,
  LOOPBACK,
  type Measurement,
  medians,
  ms,
  scratch,
  startProcess,
  timed,
} from './measure.ts'

const TURNS = 5

/**
 * peerstat and DuckDB both start from an open, empty database, and are timed until their statistics are ready and the
 * rows are on disk.
 */
export async function* loading(): AsyncGenerator<Measurement> {
  const tables = [
    {
      name: 'flights-3m.parquet',
      path: FLIGHTS,
      key: ['date', 'origin', 'destination'],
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
      const tookMs = await withDuckDb(join(dir, 'baseline.duckdb'), (connection) =>
        timed(() => connection.runAndReadAll(`CREATE TABLE t AS FROM '${path}'; SUMMARIZE t`)),
      )
      await rm(dir, { recursive: true })
      return tookMs
    }
    const sides = [[], key].map((chosen) => {
      let node: Node
      const load = async (): Promise<number> => {
        node = await Node.start(new Folder(scratch()), { invites: [], listen: [LOOPBACK] }, console.error)
        return timed(() => node.load('t', { files: [{ path, label: name }], key: chosen }))
      }
      const append = async (): Promise<number> => {
        const tookMs = await timed(() => node.load('t', { files: [{ path: more, label: name }] }))
        await node.stop()
        await rm(node.folder.path, { recursive: true })
        return tookMs
      }
      return [load, append]
    })
    const [baseline, plain, plainAppend, keyed, keyedAppend] = await medians(TURNS, duckDb, ...sides.flat())
    yield againstBaseline(`Load ${name}`, plain, baseline, 1.5)
    yield againstBaseline('The same with a key', keyed, baseline, 3)
    yield againstBaseline('Append 1,000 rows to it', plainAppend, plain, 0.05)
    yield againstBaseline('The same with a key', keyedAppend, keyed, 0.05)
  }

  const [empty, full] = [scratch(), scratch()]
  const node = await Node.start(new Folder(full), { invites: [], listen: [LOOPBACK] }, console.error)
  for (const [i, { name, path, key }] of tables.entries())
    await node.load(`t${i}`, { files: [{ path, label: name }], key })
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
