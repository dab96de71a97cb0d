/** A thread that builds the synopsis of the batches that it is sent. build.ts starts it. */

import { parentPort, workerData } from 'node:worker_threads'
import { SynopsisBuilder } from '../synopsis/building/builder.ts'
import type { Sampling } from '../synopsis/building/sample-builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { encodeWhole } from '../synopsis/codec/sample-codec.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Batch } from '../synopsis/rows/batch.ts'

export interface BuildWorkerData {
  readonly definition: RelationDefinition
  readonly node: NodeId
  readonly sampling?: Sampling
}

const { definition, node, sampling }: BuildWorkerData = workerData
const builder = new SynopsisBuilder(definition, node, sampling)

// A batch is answered with null. The fragment's version ends the work, and is answered with the encoded synopsis.
parentPort?.on('message', (message: Batch | number) => {
  if (typeof message !== 'number') builder.add(message)
  parentPort?.postMessage(typeof message === 'number' ? encodeWhole(builder.finish(message)) : null)
})
