/**
 * A process that holds flights-3m.parquet, with a key and without, and asks itself live queries. It runs the modules of the
 * build whose folder it is given, so that an earlier release can be measured in the same way. holding.ts starts it.
 */
import { join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import type { PartialAnswer } from '../src/synopsis/subtotal/subtotal.ts'
import { FLIGHTS, FLIGHTS_KEY, processorMs } from './measure.ts'

export interface Job {
  readonly sql: string
  /** Watching the event loop takes processor time, so a job measures only one of the two. */
  readonly measure: 'processor' | 'stall'
}

const [root, dir] = process.argv.slice(2)
const moduleAt = <Module>(path: string): Promise<Module> => import(pathToFileURL(join(root, 'dist/src', path)).href)
const { Store } = await moduleAt<typeof import('../src/store/store.ts')>('store/store.js')
const { prepare } = await moduleAt<typeof import('../src/query/prepare.ts')>('query/prepare.js')
const { selectTopics } = await moduleAt<typeof import('../src/synopsis/synopsis.ts')>('synopsis/synopsis.js')

const store = await Store.open(dir, async () => ({ high: 1, low: 2 }))
const { signal } = new AbortController()

async function ask(sql: string): Promise<void> {
  const definitions = store.fragments().map(({ definition }) => definition)
  const task = (await prepare({ kind: 'query', sql, mode: 'live' }))(definitions, Date.now())
  for (let next = task.next(), pausedMs = performance.now(); !next.done; ) {
    const step = next.value
    if (step === undefined || step instanceof Promise) {
      // A node's executor gives the event loop a turn about as often.
      if (performance.now() - pausedMs > 8) pausedMs = await setImmediate().then(() => performance.now())
      next = task.next()
      continue
    }
    const own = store.get(step.relation)?.synopsis as PartialAnswer
    const synopsis: PartialAnswer =
      step.source === 'live'
        ? await store.evaluate(step.relation, step.fullPlan ?? step.plan, signal)
        : selectTopics(own, step.topics)
    next = task.next({ synopsis, subtotal: synopsis.subtotal, complete: true, ageMs: 0, hops: 0, bytes: 0 })
  }
}

async function longestStallMs(sql: string): Promise<number> {
  const delays = monitorEventLoopDelay({ resolution: 1 })
  delays.enable()
  await sleep(5)
  await ask(sql)
  await sleep(5)
  delays.disable()
  return delays.max / 1e6
}

const files = [{ path: FLIGHTS, label: 'flights' }]
await store.load('plain', { files }, { nowMs: 1, established: undefined })
await store.load('keyed', { files, key: FLIGHTS_KEY }, { nowMs: 1, established: undefined })
process.on('message', async ({ sql, measure }: Job) =>
  process.send?.(await (measure === 'stall' ? longestStallMs(sql) : processorMs(() => ask(sql)))),
)
process.on('disconnect', () => process.exit())
process.send?.(0)
