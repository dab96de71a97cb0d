import type { z } from 'zod'
import { DEFAULT_TIMEOUT_MS } from '../../engine/engine.ts'
import type { Mode } from '../../query/answers.ts'
import type { LoadProgress } from '../../store/load-request.ts'
import { relationName } from '../../synopsis/definition/definition.ts'
import type { NodeContext } from '../context.ts'
import { statusOf } from '../status.ts'
import { answers, exportBody, forgetBody, histogramBody, loadBody, sqlBody } from './schemas.ts'

export interface Call<Body> {
  readonly node: NodeContext
  readonly body: Body
  /** The `{relation}` of the path. */
  readonly relation: string
  /** A parameter of the URL's query. */
  parameter(name: string): string | undefined
  /** A signal that aborts when the client goes away. Making one has a cost, so only long calls ask for it. */
  signal(): AbortSignal
  progress(progress: LoadProgress): void
}

export interface Route<Body = unknown> {
  readonly method: 'get' | 'post' | 'delete'
  readonly path: string
  readonly summary: string
  readonly body?: z.ZodType<Body>
  /** The optional parameters of the URL's query, with what each means. */
  readonly parameters?: Readonly<Record<string, string>>
  readonly answer: z.ZodType
  /** With `Accept: application/x-ndjson`, lines of `{progress}` come before one of `{result}` or `{error}`. */
  readonly streams?: boolean
  handle(call: Call<Body>): unknown
}

const route = <Body>(definition: Route<Body>): Route => definition

/** Every route under /v1. All need the token. */
export const ROUTES: readonly Route[] = [
  route({
    method: 'get',
    path: '/v1/status',
    summary: 'This node: its peers, fragments and place in each funnel',
    answer: answers.status,
    handle: ({ node }) => statusOf(node),
  }),
  route({
    method: 'get',
    path: '/v1/invite',
    summary: 'An invite to the network. It holds the key.',
    answer: answers.invite,
    handle: ({ node }) => ({ invite: node.invite }),
  }),
  route({
    method: 'post',
    path: '/v1/stop',
    summary: 'Stops the node cleanly',
    answer: answers.stop,
    handle({ node }) {
      setImmediate(() => void node.stop())
      return { stopping: true }
    },
  }),
  route({
    method: 'get',
    path: '/v1/relations',
    summary: 'The relations that the network holds',
    answer: answers.relations,
    handle: ({ node }) => node.engine.relations(),
  }),
  route({
    method: 'get',
    path: '/v1/nodes',
    summary: 'The members, and the size of the network',
    answer: answers.nodes,
    handle: ({ node }) => node.engine.nodes(),
  }),
  route({
    method: 'post',
    path: '/v1/nodes/forget',
    summary: 'Removes a member that is gone for good, so that no node reports it absent',
    body: forgetBody,
    answer: answers.forget,
    handle: ({ node, body }) => node.engine.forget(body.node),
  }),
  route({
    method: 'get',
    path: '/v1/relations/{relation}',
    summary: "A relation's columns and their statistics",
    parameters: {
      mode: '`live` asks the holders for the most common values of text, however large the relation. `catalog` never does.',
      timeoutMs: 'The time for those live queries. Default: 10000.',
    },
    answer: answers.describe,
    handle: ({ node, relation, parameter }) =>
      node.engine.ask(
        { kind: 'describe', relation, mode: parameter('mode') as Mode | undefined },
        { timeoutMs: Number(parameter('timeoutMs') ?? DEFAULT_TIMEOUT_MS) },
      ),
  }),
  route({
    method: 'post',
    path: '/v1/query',
    summary: 'Aggregates, in SQL',
    body: sqlBody,
    answer: answers.query,
    handle: ({ node, body }) => node.engine.ask({ ...body, kind: 'query' }, body),
  }),
  route({
    method: 'post',
    path: '/v1/histogram',
    summary: 'A histogram of one column',
    body: histogramBody,
    answer: answers.histogram,
    handle: ({ node, body }) => node.engine.ask({ ...body, kind: 'histogram' }, body),
  }),
  route({
    method: 'post',
    path: '/v1/explain',
    summary: 'Row estimates and a join order',
    body: sqlBody,
    answer: answers.explain,
    handle: ({ node, body }) => node.engine.ask({ ...body, kind: 'explain' }, body),
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}',
    summary: "Loads files into this node's fragment, all or nothing",
    body: loadBody,
    answer: answers.load,
    streams: true,
    handle({ node, relation, body, signal, progress }) {
      const files = body.files.map(({ path, label = path }) => ({ path, label }))
      return node.load(relation, { ...body, files }, { signal: signal(), progress })
    },
  }),
  route({
    method: 'delete',
    path: '/v1/fragments/{relation}',
    summary: "Removes this node's fragment",
    answer: answers.drop,
    handle: ({ node, relation }) => node.drop(relation),
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}/export',
    summary: "Writes this node's fragment to a file",
    body: exportBody,
    answer: answers.export,
    async handle({ node, relation, body, signal }) {
      const name = relationName(relation)
      return { relation: name, path: body.path, ...(await node.store.export(name, body, signal())) }
    },
  }),
]
