import type { IncomingMessage } from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { z } from 'zod'
import { DEFAULT_TIMEOUT_MS } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import type { Mode } from '../../query/answers.ts'
import type { LoadProgress } from '../../store/load-request.ts'
import { relationName } from '../../synopsis/definition/definition.ts'
import type { NodeContext } from '../context.ts'
import { policyOptions } from '../policies.ts'
import { statusOf } from '../status.ts'
import { postRows, ROW_MEDIA_TYPES } from './post-rows.ts'
import {
  answers,
  deleteBody,
  explainBody,
  exportBody,
  followBody,
  forgetBody,
  histogramBody,
  inviteBody,
  loadBody,
  metricBody,
  roleBody,
  snapshotBody,
  sqlBody,
} from './schemas.ts'

export interface Call<Body> {
  readonly node: NodeContext
  readonly body: Body
  /** False if the client has only the read token. */
  readonly isOwner: boolean
  /** The `{relation}` of the path. */
  readonly relation: string
  /** The request, for a route that reads its headers or body itself. */
  readonly incoming: IncomingMessage
  /** A parameter of the URL's path or query. */
  parameter(name: string): string | undefined
  /** A signal that aborts when the client goes away. Making one has a cost, so only calls that may be long ask for it. */
  signal(): AbortSignal
  progress(progress: LoadProgress): void
}

export interface Route<Body = unknown> {
  readonly method: 'get' | 'post' | 'put' | 'delete'
  readonly path: string
  readonly summary: string
  /** True if the read token opens the route. It must not change the node, touch a file or give away a key. */
  readonly onlyAsks?: boolean
  readonly body?: z.ZodType<Body>
  /** The media types of a body that is not JSON. */
  readonly accepts?: readonly string[]
  /** The optional parameters of the URL's query, with what each means. */
  readonly parameters?: Readonly<Record<string, string>>
  readonly answer: z.ZodType
  /** With `Accept: application/x-ndjson`, lines of `{progress}` come before one of `{result}` or `{error}`. */
  readonly streams?: boolean
  handle(call: Call<Body>): unknown
}

const route = <Body>(definition: Route<Body>): Route => definition

/** Every route under /v1. All need a token. */
export const ROUTES: readonly Route[] = [
  route({
    method: 'get',
    path: '/v1/status',
    onlyAsks: true,
    summary: 'This node: its addresses, peers, rows, policies and followed files',
    answer: answers.status,
    handle: ({ node, isOwner }) => statusOf(node, isOwner),
  }),
  route({
    method: 'get',
    path: '/v1/invite',
    summary: 'An invite to the network. It holds the key.',
    answer: answers.invite,
    handle: ({ node }) => node.admin.invite(),
  }),
  route({
    method: 'post',
    path: '/v1/invite',
    summary: 'An invite to a locked network, with a role and an end',
    body: inviteBody,
    answer: answers.invite,
    handle: ({ node, body }) => node.admin.invite(body),
  }),
  route({
    method: 'post',
    path: '/v1/lock',
    summary: 'Locks the network. This node becomes an admin, and the listed members are admitted.',
    answer: answers.lock,
    handle: ({ node }) => node.admin.lock(),
  }),
  route({
    method: 'post',
    path: '/v1/nodes/role',
    summary: 'Gives a member of a locked network another role',
    body: roleBody,
    answer: answers.change,
    handle: ({ node, body }) => node.admin.change(body.node, body.role),
  }),
  route({
    method: 'post',
    path: '/v1/nodes/revoke',
    summary: 'Shuts a member out of a locked network for good',
    body: forgetBody,
    answer: answers.change,
    handle: ({ node, body }) => node.admin.change(body.node, undefined),
  }),
  route({
    method: 'get',
    path: '/v1/audit',
    onlyAsks: true,
    summary: 'What this node was asked, and changes of membership and policy',
    parameters: { sinceMs: 'How far back to go. Default: as far as the log does.' },
    answer: answers.audit,
    handle({ node, parameter }) {
      const sinceMs = Number(parameter('sinceMs') ?? Number.POSITIVE_INFINITY)
      if (sinceMs >= 0) return node.audit.read(sinceMs)
      throw new PeerstatError('usage', '"sinceMs" is a number of milliseconds, such as 86400000.')
    },
  }),
  route({
    method: 'get',
    path: '/v1/policies',
    onlyAsks: true,
    summary: 'What this node lets out of its relations',
    answer: answers.policies,
    handle: ({ node }) => ({ policies: node.policies.list() }),
  }),
  route({
    method: 'put',
    path: '/v1/policies/{relation}',
    summary: 'Sets the policy of a relation, or with * that of all which have none',
    body: policyOptions,
    answer: answers.policyChange,
    handle: ({ node, relation, body }) => node.policies.set(relation, body),
  }),
  route({
    method: 'delete',
    path: '/v1/policies/{relation}',
    summary: 'Clears a policy. What is spent of its budget is remembered.',
    answer: answers.policyChange,
    handle: ({ node, relation }) => node.policies.clear(relation),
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
    onlyAsks: true,
    summary: 'The relations that the network holds',
    answer: answers.relations,
    handle: ({ node }) => node.engine.relations(),
  }),
  route({
    method: 'get',
    path: '/v1/nodes',
    onlyAsks: true,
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
    method: 'post',
    path: '/v1/nodes/forget-absent',
    summary: 'Accepts the network as it is now, so that no member that is absent is reported any more',
    answer: answers.forgetAbsent,
    handle: ({ node }) => node.engine.forgetAbsent(),
  }),
  route({
    method: 'get',
    path: '/v1/relations/{relation}',
    onlyAsks: true,
    summary: "A relation's columns and their statistics",
    parameters: {
      mode: '`live` asks the holders for the most common values of text, however large the relation. `catalog` never does.',
      timeoutMs: 'The time for those live queries. Default: 10000.',
    },
    answer: answers.describe,
    handle: ({ node, relation, parameter, signal }) =>
      node.engine.ask(
        { kind: 'describe', relation, mode: parameter('mode') as Mode | undefined },
        { timeoutMs: Number(parameter('timeoutMs') ?? DEFAULT_TIMEOUT_MS), signal: signal() },
      ),
  }),
  route({
    method: 'post',
    path: '/v1/query',
    onlyAsks: true,
    summary: 'A query in SQL',
    body: sqlBody,
    answer: answers.query,
    handle: ({ node, body, signal }) => node.engine.ask({ ...body, kind: 'query' }, { ...body, signal: signal() }),
  }),
  route({
    method: 'post',
    path: '/v1/histogram',
    onlyAsks: true,
    summary: 'A histogram of one column',
    body: histogramBody,
    answer: answers.histogram,
    handle: ({ node, body, signal }) => node.engine.ask({ ...body, kind: 'histogram' }, { ...body, signal: signal() }),
  }),
  route({
    method: 'post',
    path: '/v1/explain',
    onlyAsks: true,
    summary: 'Row estimates and a join order',
    body: explainBody,
    answer: answers.explain,
    handle: ({ node, body, signal }) => node.engine.ask({ ...body, kind: 'explain' }, { ...body, signal: signal() }),
  }),
  route({
    method: 'post',
    path: '/v1/snapshot',
    onlyAsks: true,
    summary: 'The best statistics that fit a budget, as the bytes of a snapshot',
    body: snapshotBody,
    answer: answers.snapshot,
    async handle({ node, body, signal }) {
      const answer = await node.engine.snapshot({ ...body, signal: signal() }, nextTurn)
      return { ...answer, bytes: Buffer.from(answer.bytes).toString('base64') }
    },
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}',
    summary: "Loads files into this node's rows of a relation, all or nothing",
    body: loadBody,
    answer: answers.load,
    streams: true,
    handle({ node, relation, body, signal, progress }) {
      const files = body.files.map(({ path, label = path }) => ({ path, label }))
      return node.fragments.load(relation, { ...body, files }, { signal: signal(), progress })
    },
  }),
  route({
    method: 'delete',
    path: '/v1/fragments/{relation}',
    summary: "Removes all of this node's rows of a relation",
    answer: answers.drop,
    handle: ({ node, relation }) => node.fragments.drop(relation),
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}/export',
    summary: "Writes this node's rows of a relation to a file",
    body: exportBody,
    answer: answers.export,
    async handle({ node, relation, body, signal }) {
      const name = relationName(relation)
      return { relation: name, path: body.path, ...(await node.store.export(name, body, signal())) }
    },
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}/rows',
    summary:
      'Appends the rows in the body, all or nothing. With an Idempotency-Key header that was seen before, it appends nothing, and another body is a conflict.',
    accepts: Object.keys(ROW_MEDIA_TYPES),
    parameters: {
      key: 'The columns that name a row, with commas between them.',
      keepMs: 'Rows leave once they are this old.',
      time: 'The column by which they age.',
    },
    answer: answers.load,
    handle: postRows,
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}/delete',
    summary: "Removes those of this node's rows for which a condition holds",
    body: deleteBody,
    answer: answers.delete,
    handle: ({ node, relation, body }) => node.fragments.delete(relation, body.where),
  }),
  route({
    method: 'post',
    path: '/v1/fragments/{relation}/follow',
    summary: 'Loads what these files, folders or globs hold and gain, from now on',
    body: followBody,
    answer: answers.follow,
    handle: ({ node, relation, body }) => node.fragments.follow(relation, body),
  }),
  route({
    method: 'delete',
    path: '/v1/fragments/{relation}/follow',
    summary: 'Stops following. The rows stay.',
    answer: answers.follow,
    handle: ({ node, relation }) => node.fragments.unfollow(relation),
  }),
  route({
    method: 'get',
    path: '/v1/metrics',
    onlyAsks: true,
    summary: 'The queries that the node repeats for /metrics',
    answer: answers.metrics,
    handle: ({ node }) => ({ metrics: node.namedQueries.list() }),
  }),
  route({
    method: 'put',
    path: '/v1/metrics/{name}',
    summary: 'Adds such a query, or replaces it',
    body: metricBody,
    answer: answers.metric,
    handle: ({ node, body, parameter }) => node.namedQueries.add(parameter('name') ?? '', body.sql, body.everyMs),
  }),
  route({
    method: 'delete',
    path: '/v1/metrics/{name}',
    summary: 'Removes such a query',
    answer: answers.metric,
    handle: ({ node, parameter }) => node.namedQueries.remove(parameter('name') ?? ''),
  }),
]
