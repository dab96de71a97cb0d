import { parentPort } from 'node:worker_threads'
import { PeerstatError } from '../src/errors.ts'
import { manageMemory } from './memory.ts'
import { runOnce } from './run.ts'
import { parseScenario } from './scenario/source.ts'
import type { Job, WorkerMessage } from './worker-pool.ts'

const PROGRESS_MS = 100

const collectIfDue = manageMemory()

const report = (message: WorkerMessage): void => parentPort?.postMessage(message)

parentPort?.on('message', async ({ source, overrides }: Job) => {
  let reportedMs = 0
  const progress = (done: number): void => {
    collectIfDue()
    if (performance.now() - reportedMs < PROGRESS_MS) return
    reportedMs = performance.now()
    report({ done })
  }
  try {
    report({ run: await runOnce(parseScenario(source, overrides), {}, progress) })
  } catch (error) {
    if (!(error instanceof PeerstatError)) throw error
    report({ error: { code: error.code, message: error.message } })
  }
})
