/** Builds the synopsis of stored segments. Worker threads take a share of the batches when the rows are many. */

import { randomUUID } from 'node:crypto'
import { availableParallelism } from 'node:os'
import { extname } from 'node:path'
import { Worker } from 'node:worker_threads'
import type { DuckDBConnection } from '@duckdb/node-api'
import { type Build, type Rows, rowCountOf } from '../holder/fragment.ts'
import { builderFor } from '../placements/placements.ts'
import { appendSynopsis } from '../synopsis/building/builder.ts'
import { withTraits } from '../synopsis/building/trait-parts.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { decodeWhole } from '../synopsis/codec/sample-codec.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import type { Batch, Vector } from '../synopsis/rows/batch.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import type { BuildWorkerData } from './build-worker.ts'
import { countSetAside, traitsOfSegments } from './conventions.ts'
import type { Segment } from './record.ts'
import { scanSegment } from './scan.ts'

/** A thread takes about as long to start and warm up as this many values take to add. */
const VALUES_PER_WORKER = 2_000_000
/** The thread that reads the rows cannot feed more workers than this. */
const MAX_WORKERS = 3
/** A worker has one batch to work on, and at most two that wait. */
const MAX_BATCHES_SENT = 3

/** A scan reuses the memory of a batch, so a worker gets a copy. */
function copyOf(vector: Vector): Vector {
  if (vector.class !== 'text') return { ...vector, values: vector.values.slice(), residuals: vector.residuals?.slice() }
  return { ...vector, bytes: vector.bytes.slice(), starts: vector.starts.slice(), ends: vector.ends.slice() }
}

class BuildWorker {
  private readonly thread: Worker
  private readonly encoded: Promise<Uint8Array>
  private sent = 0

  constructor(workerData: BuildWorkerData) {
    this.thread = new Worker(new URL(`./build-worker${extname(import.meta.url)}`, import.meta.url), {
      workerData,
      execArgv: [],
    })
    this.encoded = new Promise((resolve, reject) => {
      this.thread.on('message', (reply: Uint8Array | null) => (reply ? resolve(reply) : this.sent--))
      this.thread
        .on('error', reject)
        .on('exit', () => reject(new Error('A thread ended before it had computed the statistics.')))
    })
    // `finish` reports a failure. If the scan fails first, nobody waits for this.
    this.encoded.catch(() => {})
  }

  /** Returns false if the worker has enough to do. */
  offer({ length, columns }: Batch): boolean {
    if (this.sent === MAX_BATCHES_SENT) return false
    const copies = new Map(Array.from(columns, ([id, vector]) => [id, copyOf(vector)]))
    const arrays = [...copies.values()].flatMap((vector) => Object.values(vector).filter(ArrayBuffer.isView))
    this.thread.postMessage(
      { length, columns: copies },
      arrays.map(({ buffer }) => buffer as ArrayBuffer),
    )
    this.sent++
    return true
  }

  async finish(version: number): Promise<Synopsis> {
    this.thread.postMessage(version)
    return decodeWhole(await this.encoded)
  }

  stop(): void {
    void this.thread.terminate()
  }
}

export async function buildSynopsis(
  connection: DuckDBConnection,
  { high, low }: NodeId,
  build: Build<Segment>,
): Promise<Synopsis> {
  const { definition, segments, version } = build
  const node = { high, low }
  const sampling = (): BuildWorkerData['sampling'] =>
    build.sample ? { size: build.sample, seed: randomUUID() } : undefined
  const builder = builderFor(definition, node, sampling())
  const useful = Math.floor((rowCountOf({ segments }) * definition.columns.length) / VALUES_PER_WORKER)
  const length = hasWholeSynopses(definition) ? Math.min(useful, availableParallelism() - 1, MAX_WORKERS) : 0
  const workers = Array.from({ length }, () => new BuildWorker({ definition, node, sampling: sampling() }))
  try {
    for (const segment of segments) {
      await scanSegment(connection, segment, (batch) => {
        build.inspect?.(batch, segment)
        if (!workers.some((worker) => worker.offer(batch))) builder.add(batch)
      })
    }
    const shares = await Promise.all(workers.map((worker) => worker.finish(version)))
    return shares.reduce((all, share) => appendSynopsis(all, share, node), builder.finish(version))
  } finally {
    for (const worker of workers) worker.stop()
  }
}

/** Adds the scale and traits of the columns. A distributed hash sketch has only bits, and no room for them. */
export function withColumnTraits({ definition, segments }: Rows<Segment>, synopsis: Synopsis, node: NodeId): Synopsis {
  if (!hasWholeSynopses(definition)) return synopsis
  return withTraits(synopsis, definition, node, traitsOfSegments(segments), countSetAside(segments))
}
