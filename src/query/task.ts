import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { SynopsisRequest, SynopsisResult } from '../synopsis/request.ts'

/** One fetch of a task. The engine sends it to the placement that `definition` names, or to the default one. */
export type TaskStep = SynopsisRequest & {
  readonly definition?: RelationDefinition
  /** The task has an answer already, and uses this result only if no holder of that answer is missing from it. */
  readonly optional?: boolean
  /**
   * The task will use this result in place of that of its last live query, which lacked holders. The request fails if this
   * one does no better.
   */
  readonly instead?: boolean
}

/**
 * Work that needs synopses from the network. A task yields each request and is resumed with the result, so the same
 * code runs on a real node and in virtual time. A request that cannot be met is thrown into the task as a
 * PeerstatError. In long work it yields nothing now and then, so that the node can serve others in between. While the
 * asker's DuckDB works, it yields a promise.
 */
export type QueryTask<Value> = Generator<TaskStep | Promise<void> | undefined, Value, SynopsisResult>

export function* awaited<Value>(promise: Promise<Value>): QueryTask<Value> {
  let result: Value | undefined
  yield promise.then((value) => {
    result = value
  })
  return result as Value
}

/** Where an answer came from. The engine adds the answer's `Coverage` and `cost`. */
export interface Provenance {
  source: 'catalog' | 'live'
  /** Nodes whose fragments are in the answer. */
  nodes: number
  complete: boolean
  ageMs: number
  warnings: string[]
}

/** Runs a task as part of another, and has `fetch` stand in for each of its requests. What `fetch` throws goes to the task. */
export function* interceptSteps<Value>(
  task: QueryTask<Value>,
  fetch: (step: TaskStep) => QueryTask<SynopsisResult>,
): QueryTask<Value> {
  for (let next = task.next(); ; ) {
    if (next.done) return next.value
    let result: SynopsisResult
    try {
      result = next.value && !(next.value instanceof Promise) ? yield* fetch(next.value) : yield next.value
    } catch (error) {
      next = task.throw(error)
      continue
    }
    next = task.next(result)
  }
}
