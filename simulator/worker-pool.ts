import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { type ErrorCode, PeerstatError } from '../src/errors.ts'
import { PACKAGE_DIR } from '../src/package-dir.ts'
import type { Run } from './results/types.ts'
import type { Overrides, ScenarioSource } from './scenario/source.ts'

export interface Job {
  readonly source: ScenarioSource
  readonly overrides: Overrides
}

export type WorkerMessage = { done: number } | { run: Run } | { error: { code: ErrorCode; message: string } }

/** A large run needs more than Node's default heap. These limits are ceilings, and reserve no memory. */
const LIMITS = { maxOldGenerationSizeMb: 16_384, maxYoungGenerationSizeMb: 96 }

/** Runs jobs in worker threads, and calls `onRunEnd` with each run as it ends. */
export async function runInWorkers(
  jobs: readonly Job[],
  threads: number,
  onRunEnd: (job: number, run: Run) => void,
  progress: (job: number, done: number) => void,
  signal?: AbortSignal,
): Promise<void> {
  const workers = Array.from(
    { length: Math.min(threads, jobs.length) },
    () => new Worker(join(PACKAGE_DIR, 'dist/simulator/worker.js'), { resourceLimits: LIMITS }),
  )
  let next = 0
  const runJobsOn = (worker: Worker): Promise<void> =>
    new Promise((resolve, reject) => {
      let job = next++
      const send = (): void => (job < jobs.length ? worker.postMessage(jobs[job]) : resolve())
      worker.on('error', (error: NodeJS.ErrnoException) =>
        reject(
          error.code === 'ERR_WORKER_OUT_OF_MEMORY'
            ? new PeerstatError('limit', 'The run needs a heap of more than 16 GiB. Give it fewer nodes or rows.')
            : error,
        ),
      )
      worker.on('message', (report: WorkerMessage) => {
        if (signal?.aborted) return reject(signal.reason)
        if ('error' in report) return reject(new PeerstatError(report.error.code, report.error.message))
        if ('done' in report) return progress(job, report.done)
        onRunEnd(job, report.run)
        job = next++
        send()
      })
      send()
    })
  try {
    await Promise.all(workers.map(runJobsOn))
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()))
  }
}
