/** The JSON of version 1 of the API. Bodies are checked against it, and the OpenAPI description is made from it. */

import { isAbsolute } from 'node:path'
import { z } from 'zod'
import { DECLARED_TYPES, FORMATS } from '../../ingest/contract.ts'
import { MAX_FILES_IN_LOAD } from '../../ingest/inputs.ts'
import { ROLES } from '../../membership/roles.ts'
import { ESTIMATORS, HISTOGRAM_SUBJECTS, HISTOGRAM_TYPES, MODES } from '../../query/answers.ts'
import { COLUMN_TYPES } from '../../synopsis/definition/definition.ts'
import { MAX_SAMPLE_ROWS } from '../../synopsis/parts/sample.ts'
import { FAILURE_CODES } from '../../synopsis/request.ts'
import { policyOptions } from '../policies.ts'

const path = z
  .string()
  .refine(isAbsolute, 'must be an absolute path')
  .describe("An absolute path on the node's machine.")
const domain = z.object({ low: z.number(), high: z.number(), buckets: z.number() })
const asking = {
  timeoutMs: z.number().optional().describe('A live query returns what it has by then. Default: 10000.'),
  mode: z.enum(MODES).optional().describe('Forces the catalog or a live query.'),
  estimator: z.enum(ESTIMATORS).optional(),
  refuseProtected: z
    .boolean()
    .optional()
    .describe('Gives a conflict in place of asking, if a holder has a policy. No privacy budget is then spent.'),
}
const edge = z.union([z.number(), z.string()])

export const sqlBody = z.strictObject({
  sql: z.string(),
  params: z
    .array(z.union([z.string(), z.number(), z.boolean(), z.null()]))
    .optional()
    .describe('The values of $1, $2 and so on. A text takes the type that its place needs.'),
  ...asking,
})

export const explainBody = sqlBody.extend({
  run: z.boolean().optional().describe('Runs the query, and reports its stages.'),
  ordered: z.boolean().optional().describe('Asks for the query with explicit joins in the proposed order.'),
  bound: z.boolean().optional().describe('Asks for a number that the true count cannot exceed.'),
  partitions: z
    .number()
    .optional()
    .describe("Asks for this many ranges of the join's key, with about equal shares of the result."),
})

export const snapshotBody = z.strictObject({
  relations: z.array(z.string()).optional().describe('Default: those of the workload, or else all.'),
  budget: z.number().optional().describe('In bytes. Default: 64000.'),
  workload: z.array(z.string()).optional().describe('SELECT statements.'),
  timeoutMs: z.number().optional().describe('Default: 300000.'),
})

export const forgetBody = z.strictObject({ node: z.string().max(256).describe("A member's name or peer id.") })

export const roleBody = forgetBody.extend({ role: z.enum(ROLES) })

export const inviteBody = z.strictObject({
  role: z.enum(ROLES).optional().describe('Default: member.'),
  expiresMs: z.number().optional().describe('How long the invite holds. Default: 24 hours.'),
})

export const histogramBody = z.strictObject({
  relation: z.string(),
  column: z.string(),
  by: z.string().optional().describe('A second column. `buckets` is then for each of the two.'),
  type: z.enum(HISTOGRAM_TYPES).optional(),
  buckets: z.number().optional(),
  range: z
    .strictObject({ low: edge, high: edge })
    .optional()
    .describe('Times are ISO strings or milliseconds since 1970.'),
  where: z.string().optional(),
  of: z.enum(HISTOGRAM_SUBJECTS).optional(),
  ...asking,
})

export const loadBody = z.strictObject({
  files: z
    .array(z.strictObject({ path, label: z.string().optional().describe('What messages call the file.') }))
    .min(1)
    .max(MAX_FILES_IN_LOAD),
  key: z.array(z.string()).optional(),
  domains: z.record(z.string(), domain).optional(),
  bitmaps: z.number().optional(),
  placement: z.string().optional(),
  replace: z.boolean().optional(),
  again: z.boolean().optional(),
  sample: z
    .int()
    .min(0)
    .max(MAX_SAMPLE_ROWS)
    .optional()
    .describe("Lets this node's rows enter a standing sample of this many rows, which other members see. 0 ends that."),
  keepMs: z.number().min(0).optional().describe('Rows leave once they are this old. 0 keeps them for ever again.'),
  time: z.string().optional().describe('The column by which rows age. Default: the only time column.'),
  dryRun: z.boolean().optional(),
  read: z
    .strictObject({
      format: z.enum(FORMATS),
      pattern: z.string().max(4096),
      logFormat: z.string().max(4096).describe("The string of nginx's log_format."),
      multiline: z.string().max(4096).describe('A line that matches starts a record, and the others continue it.'),
      select: z.string().max(16_384).describe('Only these expressions are stored.'),
      labels: z.record(z.string(), z.string().max(1024)).describe('Constant columns of text.'),
      encoding: z.string(),
      delimiter: z.string(),
      decimal: z.enum(['.', ',']),
      dateOrder: z.enum(['dmy', 'mdy', 'ymd']),
      timeZone: z.string(),
      headerLine: z.int().min(0),
      sheet: z.string(),
      totals: z.enum(['keep', 'skip']),
      nulls: z.array(z.string()),
      types: z.record(z.string(), z.enum(DECLARED_TYPES)),
    })
    .partial()
    .optional(),
})

export const followBody = loadBody.omit({ files: true, again: true, dryRun: true }).extend({
  paths: z.array(path).min(1),
  acceptLosses: z.boolean().optional().describe('Ends the warnings about the lines that have been lost so far.'),
})

export const deleteBody = z.strictObject({ where: z.string().describe('A condition, as after WHERE.') })

export const metricBody = z.strictObject({
  sql: z.string(),
  everyMs: z.number().optional().describe('Default: 15000.'),
})

export const exportBody = z.strictObject({
  path,
  format: z.enum(['csv', 'parquet']),
  overwrite: z.boolean().optional(),
  verbatim: z.boolean().optional(),
})

const strings = z.array(z.string())
const plain = z.union([z.string(), z.number(), z.boolean(), z.null()])
const estimateOf = <T extends z.ZodType>(value: T) =>
  z.object({ value, low: value, high: value, exact: z.boolean() }).describe('A figure and its 95% interval.')
const estimate = estimateOf(z.number().nullable())
const aggregate = estimateOf(plain).extend({
  text: z.string().optional().describe('All digits of an exact figure that a JSON number cannot hold.'),
})
const columns = z.array(z.object({ name: z.string(), type: z.enum(COLUMN_TYPES), domain: domain.optional() }))
const absent = z
  .object({ nodes: z.number(), rows: z.number(), names: strings })
  .describe(
    'The holders whose rows should be in the answer and are not. At most 20 are named. Past 256 holders it is an estimate.',
  )
const behind = z
  .object({ nodes: z.number(), names: strings })
  .describe('The holders whose followed files are stalled, or over 30 s behind. At most 20 are named.')
const underPolicy = z
  .object({ nodes: z.number(), names: strings })
  .describe('The holders that answered under a policy. At most 20 are named.')
const policies = z.array(policyOptions.extend({ relation: z.string(), spent: z.number().optional() }))
const origin = {
  source: z.enum(['catalog', 'live']),
  nodes: z.number().describe('Nodes whose rows are in the answer.'),
  complete: z.boolean().describe('False when a holder that is taken to be present has not answered.'),
  absent,
  behind,
  protected: underPolicy,
  coversAllData: z.boolean().describe('True if the answer is complete and proved, and no holder is absent or behind.'),
  failures: z
    .array(z.object({ node: z.string(), code: z.enum(FAILURE_CODES), message: z.string() }))
    .optional()
    .describe('Present if holders said why they gave nothing.'),
  ageMs: z.number(),
  warnings: strings,
  cost: z.object({ requests: z.number(), bytes: z.number(), ms: z.number() }),
}

const bound = z
  .number()
  .nullable()
  .optional()
  .describe('Present if asked for. Null, with a warning, if none can be guaranteed.')
const span = z.object({ from: z.number(), to: z.number() })
const metric = z.object({
  name: z.string(),
  sql: z.string(),
  everyMs: z.number(),
  complete: z.boolean(),
  ageMs: z.number().nullable().describe('Null before the first answer.'),
  warnings: strings,
})

const confirmed = {
  unreached: strings.describe('The listed members that have not confirmed the change.'),
  changed: z.boolean(),
}

export const answers = {
  snapshot: z.object({
    ...origin,
    bytes: z.base64(),
    choices: z.array(
      z.object({
        relation: z.string(),
        columns: strings,
        kind: z.string(),
        size: z.number(),
        bytes: z.number(),
        error: z.number(),
      }),
    ),
    expectedError: z.number().describe('The geometric mean of the q-errors on trial conditions.'),
  }),
  metric: metric.extend({ changed: z.boolean() }),
  metrics: z.object({ metrics: z.array(metric) }),
  delete: z.object({ relation: z.string(), deleted: z.number(), rows: z.number().describe('The rows that are left.') }),
  follow: z.object({ relation: z.string(), paths: strings, warnings: strings, changed: z.boolean() }),
  error: z.object({ error: z.object({ code: z.string(), message: z.string() }) }),
  health: z.object({ status: z.literal('ok') }),
  invite: z.object({
    invite: z.string(),
    locked: z.boolean(),
    role: z.enum(ROLES).optional(),
    expires: z.iso.datetime().optional(),
  }),
  lock: z.object({ members: strings, ...confirmed }),
  change: z.object({
    name: z.string(),
    peerId: z.string(),
    role: z.enum(ROLES).optional(),
    related: strings
      .optional()
      .describe('The members that came by the same invite as a revoked node, or by one that it gave.'),
    ...confirmed,
  }),
  audit: z.object({
    entries: z.array(
      z.object({
        time: z.iso.datetime(),
        asker: z.string(),
        peerId: z.string().nullable(),
        relation: z.string().nullable(),
        question: z.string(),
        outcome: z.string(),
      }),
    ),
    truncated: z.boolean().describe('Whether older entries of that time are left out.'),
  }),
  policies: z.object({ policies }),
  policyChange: z.object({ policies, changed: z.boolean(), warnings: strings }),
  stop: z.object({ stopping: z.literal(true) }),
  status: z.object({
    peerId: z.string(),
    name: z.string(),
    ephemeral: z.boolean(),
    locked: z.boolean(),
    role: z.enum(ROLES).nullable(),
    version: z.string(),
    dir: z.string(),
    pid: z.number(),
    addresses: strings,
    api: z.string(),
    remoteApi: z.string().nullable(),
    pg: z.string().nullable().describe("The URL of PostgreSQL's protocol, with no password."),
    uptimeMs: z.number(),
    refreshMs: z.number(),
    liveQueries: z.boolean(),
    reached: z.enum(['directly', 'relayed', 'blocked', 'unknown']).describe('How other members reach this node.'),
    relays: strings.describe('The ids of the members through which it is reached.'),
    relay: z.boolean().describe('Whether it carries traffic between others.'),
    circuits: z.number().describe('The connections between others that it carries now.'),
    peers: z.array(z.object({ peerId: z.string(), addresses: strings, connected: z.boolean(), relayed: z.boolean() })),
    members: z
      .object({ online: z.number(), absentHolders: strings })
      .describe('The other members, as this node lists them.'),
    fragments: z.array(
      z.object({
        relation: z.string(),
        rows: z.number().nullable().describe('Null for the read token, if the relation has a policy.'),
        key: strings,
        placement: z.string(),
        columns,
        keepMs: z.number().optional(),
      }),
    ),
    policies,
    sources: z.array(
      z.object({
        relation: z.string(),
        paths: strings,
        waitingFor: strings.describe('The paths that have no file yet.'),
        files: z.number(),
        lagBytes: z.number(),
        lagMs: z.number(),
        behind: z.boolean().describe('Whether answers name this node as behind.'),
        unreadLines: z.number(),
        unreadValues: z.number().describe('The values that did not fit their column when they were read.'),
        lastUnread: z
          .array(z.object({ file: z.string(), text: z.string() }))
          .describe('The last lines that could not be read.'),
        setAside: z
          .array(z.object({ column: z.string(), values: z.number() }))
          .describe('The values that are set aside now.'),
        losses: z
          .array(z.object({ time: z.string(), message: z.string() }))
          .describe('The latest losses of which answers warn.'),
        lossCount: z.number(),
        errors: strings.describe('What keeps some file from being read now.'),
        warnings: strings,
      }),
    ),
    roles: z.array(
      z.object({
        relation: z.string(),
        placement: z.string(),
        holder: z.boolean(),
        parents: strings,
        children: strings,
        sharedBits: z.number(),
      }),
    ),
    warnings: strings,
  }),
  relations: z.object({
    relations: z.array(
      z.object({
        name: z.string(),
        rows: estimate,
        nodes: z.number(),
        absent,
        behind,
        protected: underPolicy.describe('The holders that have a policy. Their rows are not in the count.'),
        key: strings,
        placement: z.string(),
        columns,
      }),
    ),
    warnings: strings,
  }),
  nodes: z.object({
    size: estimate.describe('The members that are online.'),
    nodes: z.array(
      z.object({
        name: z.string(),
        peerId: z.string(),
        state: z.enum(['online', 'absent']),
        lastSeen: z.iso.datetime(),
        relayed: z.boolean(),
        version: z.string(),
        relations: strings,
        ephemeral: z.boolean(),
        role: z.enum(ROLES),
      }),
    ),
    locked: z.boolean(),
    revoked: z.array(z.object({ name: z.string(), peerId: z.string() })),
    unlisted: z
      .array(z.object({ name: z.string(), peerId: z.string(), role: z.enum(ROLES) }))
      .describe('Further members of a locked network, such as forgotten ones.'),
  }),
  forgetAbsent: z.object({ forgotten: strings.describe('The names of those that were listed.') }),
  forget: z.object({ name: z.string(), peerId: z.string() }),
  describe: z.object({
    ...origin,
    name: z.string(),
    key: strings,
    bitmaps: z.number(),
    placement: z.string(),
    rows: estimate,
    copies: z
      .object({ one: estimate, two: estimate, more: estimate })
      .optional()
      .describe('With a key, the shares of the rows that have so many copies. Present if the holders were asked.'),
    columns: z.array(
      z.object({
        name: z.string(),
        type: z.enum(COLUMN_TYPES),
        domain: domain.nullable(),
        nulls: estimate,
        nullFraction: estimate,
        distinct: estimate,
        min: aggregate.nullable(),
        max: aggregate.nullable(),
        mean: aggregate.nullable(),
        median: aggregate.nullable(),
        mostCommon: z.array(z.object({ value: plain, count: estimate })),
        selfJoinSize: estimate.nullable(),
      }),
    ),
  }),
  query: z.object({
    ...origin,
    columns: strings,
    types: z.array(z.enum(COLUMN_TYPES)),
    rows: z.array(z.array(z.union([aggregate, plain]))),
    unproved: z.literal(true).optional().describe('Present if a group that is not listed could belong in the rows.'),
  }),
  histogram: z.object({
    ...origin,
    relation: z.string(),
    column: z.string(),
    columnType: z.enum(COLUMN_TYPES),
    type: z.enum(HISTOGRAM_TYPES),
    of: z.enum(HISTOGRAM_SUBJECTS),
    buckets: z.array(z.object({ from: z.number(), to: z.number(), count: estimate })),
    nulls: estimate,
    by: z.string().optional(),
    byType: z.enum(COLUMN_TYPES).optional(),
    cells: z.array(z.object({ x: span, y: span, count: estimate })).optional(),
  }),
  explain: z.object({
    ...origin,
    rows: estimate,
    order: strings,
    steps: z.array(
      z.object({ relation: z.string(), input: estimate, rows: estimate, nodes: estimate, method: z.string(), bound }),
    ),
    assumptions: strings,
    heavyValues: z.array(z.object({ key: z.string(), value: plain, share: z.number() })),
    bound,
    partitions: z.array(z.object({ from: edge, to: edge, rows: estimate })).optional(),
    stages: z
      .array(z.object({ description: z.string(), estimated: estimate, actual: z.number(), bytes: z.number() }))
      .optional(),
    replans: z.number().optional(),
    sql: z.string().optional(),
  }),
  load: z.object({
    relation: z.string(),
    rows: z.number(),
    fragmentRows: z.number(),
    key: strings,
    columns,
    warnings: strings,
    dryRun: z.boolean(),
    repeated: z
      .literal(true)
      .optional()
      .describe('Present if the Idempotency-Key was known, so that nothing was loaded.'),
  }),
  drop: z.object({ relation: z.string(), rows: z.number() }),
  export: z.object({ relation: z.string(), path: z.string(), rows: z.number(), warnings: strings }),
}
