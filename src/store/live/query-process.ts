/** The process in which one costly plan runs. isolate.ts starts it, sends it the job, and kills it. */

import { Worker } from 'node:worker_threads'
import { messageOf, PeerstatError } from '../../errors.ts'
import { decodePlan } from '../../query/plan/plan-codec.ts'
import { decodeSynopsis, encodeSynopsis } from '../../synopsis/codec/synopsis-codec.ts'
import { encodeSubtotal } from '../../synopsis/subtotal/subtotal.ts'
import { createInstance } from '../database.ts'
import { evaluatePlan } from './evaluate.ts'
import type { QueryJob, QueryOutcome } from './isolate.ts'
import { decodeLookups, type HeldFragment, withJoins } from './joins.ts'

/** The memory is watched from a thread of its own, since the main one may be busy while DuckDB's threads allocate. */
const WATCH_MEMORY = `
  const limit = require('node:worker_threads').workerData
  setInterval(() => process.memoryUsage.rss() > limit && process.kill(process.pid, 'SIGKILL'), 5)`

async function run({ plan: bytes, fragments, views, spillDir, limits }: QueryJob): Promise<QueryOutcome> {
  new Worker(WATCH_MEMORY, { eval: true, workerData: limits.bytes })
  const connection = await (await createInstance(':memory:', spillDir, limits)).connect()
  for (const view of views) await connection.run(view)
  const plan = fragments[0]?.guard?.reads ?? decodePlan(bytes)
  const [own, ...others] = fragments.map(
    (one) => one && { ...one, synopsis: one.synopsis && decodeSynopsis(one.synopsis) },
  )
  const held = withJoins(plan, own as HeldFragment, decodeLookups(plan), others)
  const { subtotal, ...answer } = await evaluatePlan(connection, plan, held, new AbortController().signal)
  return { synopsis: encodeSynopsis(answer), subtotal: subtotal && encodeSubtotal(subtotal) }
}

function describeFailure(error: unknown): QueryOutcome {
  const { code, cause } = error instanceof PeerstatError ? error : { code: undefined, cause: undefined }
  return { code, message: messageOf(error), cause: typeof cause === 'string' ? cause : undefined }
}

// The channel closes when the node that started this process dies. An ordinary exit would wait for DuckDB.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'))
process.once('message', async (job: QueryJob) => process.send?.(await run(job).catch(describeFailure)))
