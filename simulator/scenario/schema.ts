/** The schema of a scenario file. docs/simulator.md explains each key. */

import { z } from 'zod'
import { DEFAULT_TIMEOUT_MS } from '../../src/engine/engine.ts'
import { DEFAULT_SHAPE } from '../../src/overlay/funnel/context.ts'
import { DEFAULT_REFRESH_MS, LEASE_REFRESHES, MAX_BUDGET_MS, MAX_LEASE_MS } from '../../src/overlay/placement.ts'
import { ESTIMATORS, HISTOGRAM_TYPES, MAX_BUCKETS, MODES } from '../../src/query/answers.ts'
import { DEFAULT_BITMAPS, isBitmapCount } from '../../src/sketch/packed.ts'
import { isRelationName } from '../../src/synopsis/definition/definition.ts'
import { MAX_SAMPLE_ROWS } from '../../src/synopsis/parts/sample.ts'
import {
  amount,
  bandwidth,
  DISTRIBUTIONS,
  distribution,
  duration,
  figure,
  grid,
  oneOf,
  positiveDuration,
  share,
  shorthand,
} from './values.ts'

export const MAX_NODES = 1_000_000
export const MAX_ROWS = 100_000_000
const MAX_PARENTS = 4
const MAX_CHILDREN = 1024
const MAX_DOMAIN_VALUES = 10_000_000

/** Checks that an object has exactly one of these keys. */
function exactlyOne(...keys: string[]): [(value: object) => boolean, string] {
  return [(value) => keys.filter((key) => key in value).length === 1, `expected exactly one of ${keys.join(', ')}`]
}

const column = z
  .strictObject({
    zipf: z.number().min(0).optional(),
    domain: z
      .tuple([z.int(), z.int()])
      .refine(
        ([low, high]) => low < high && high - low <= MAX_DOMAIN_VALUES,
        `expected [LO, HI] with LO below HI, at most ${MAX_DOMAIN_VALUES} apart`,
      )
      .optional(),
    normal: z.strictObject({ mean: z.number(), sd: z.number().positive() }).optional(),
    lognormal: z.strictObject({ median: z.number().positive(), sigma: z.number().positive().max(50) }).optional(),
    nulls: share.default(0),
  })
  .refine(...exactlyOne('domain', 'normal', 'lognormal'))

const relation = z
  .strictObject({
    rows: z.int().min(0).max(MAX_ROWS).optional(),
    rowsPerNode: shorthand(
      'mean',
      z.strictObject({ mean: z.int().min(0), zipf: z.number().min(0).default(0) }),
    ).optional(),
    file: z.string().optional(),
    key: z.union([z.boolean(), z.array(z.string())], 'expected true, false or a list of columns').default(false),
    copies: shorthand('most', z.strictObject({ most: z.int().min(1), zipf: z.number().min(0).optional() })).default({
      most: 1,
    }),
    liars: z.strictObject({ nodes: amount, factor: z.number().min(0).max(1000) }).optional(),
    sample: z.int().min(1).max(MAX_SAMPLE_ROWS).optional(),
    bitmaps: z.int().refine(isBitmapCount, 'expected a power of two from 32 to 65536').default(DEFAULT_BITMAPS),
    count: z.int().min(1).max(256).default(1),
    columns: z.record(z.string(), column).default({}),
    grids: z.record(z.string(), grid).default({}),
  })
  .refine(...exactlyOne('rows', 'rowsPerNode', 'file'))
  .refine(({ file, liars }) => file === undefined || liars === undefined, {
    path: ['liars'],
    error: 'expected generated rows, since a liar invents more of them',
  })
  .refine(({ file, key }) => file === undefined || key !== true, {
    path: ['key'],
    error: "expected a list of the file's columns",
  })
  .refine(({ file, key }) => file !== undefined || !Array.isArray(key), {
    path: ['key'],
    error: 'expected true or false, since generated rows get a key of their own',
  })

const churn = z
  .strictObject({
    uptime: distribution.optional(),
    downtime: distribution.optional(),
    clean: share.default(0),
    start: z.enum(['online', 'steady']).default('online'),
    trace: z.string().optional(),
    from: duration.default(0),
  })
  .refine(...exactlyOne('uptime', 'trace'))

const change = { relation: z.string(), nodes: amount.default({ share: 1 }) }

const event = z
  .strictObject({
    at: duration,
    over: duration.default(0),
    every: positiveDuration.optional(),
    crash: amount.optional(),
    leave: amount.optional(),
    nearest: z.string().optional(),
    among: z.array(z.int().min(0)).optional(),
    join: amount.optional(),
    freeze: z.strictObject({ nodes: amount, for: positiveDuration }).optional(),
    partition: z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(share).min(1)).optional(),
    heal: z.union([z.literal(true), z.null()], 'expected true').optional(),
    loss: share.optional(),
    append: z.strictObject({ ...change, share }).optional(),
    replace: z.strictObject({ ...change, share: share.default(1) }).optional(),
    drop: z.strictObject(change).optional(),
  })
  .refine(...exactlyOne('crash', 'leave', 'join', 'freeze', 'partition', 'heal', 'loss', 'append', 'replace', 'drop'))
  .refine(
    ({ nearest, among, crash, leave }) => crash || leave || (nearest === undefined && among === undefined),
    'expected nearest and among only beside crash or leave',
  )

const query = z
  .strictObject({
    every: positiveDuration.optional(),
    at: duration.optional(),
    from: duration.optional(),
    until: duration.optional(),
    sql: z.string().optional(),
    histogram: z
      .strictObject({
        relation: z.string(),
        column: z.string(),
        type: z.enum(HISTOGRAM_TYPES).optional(),
        buckets: z.int().min(1).max(MAX_BUCKETS).optional(),
        range: z
          .tuple([z.number(), z.number()])
          .transform(([low, high]) => ({ low, high }))
          .optional(),
        where: z.string().optional(),
        of: z.enum(['rows', 'distinct']).optional(),
      })
      .optional(),
    lag: duration.default(0),
    mode: z.enum(MODES).optional(),
    estimator: z.enum(ESTIMATORS).optional(),
    timeout: positiveDuration.refine((ms) => ms <= MAX_BUDGET_MS, 'expected at most 10m').default(DEFAULT_TIMEOUT_MS),
  })
  .refine(...exactlyOne('every', 'at'))
  .refine(...exactlyOne('sql', 'histogram'))

const expectation = z
  .strictObject({
    metric: z.string(),
    atMost: figure.optional(),
    atLeast: figure.optional(),
    where: z.record(z.string(), z.unknown()).default({}),
  })
  .refine(({ atMost, atLeast }) => atMost !== undefined || atLeast !== undefined, 'expected atMost or atLeast')

export const scenarioSchema = z.strictObject({
  title: z.string().optional(),
  seed: z.int().default(1),
  seeds: z.int().min(1).default(1),
  nodes: z.int().min(1).max(MAX_NODES).optional(),
  duration,
  warmup: duration.default(60_000),
  refresh: duration
    .refine((ms) => ms >= 100 && ms <= MAX_LEASE_MS / LEASE_REFRESHES, 'expected 100ms to 20m')
    .default(DEFAULT_REFRESH_MS),
  placement: z.string().default('funnel'),
  funnel: z
    .strictObject({
      parents: z.int().min(1).max(MAX_PARENTS).default(DEFAULT_SHAPE.parents),
      children: z.int().max(MAX_CHILDREN).default(DEFAULT_SHAPE.children),
    })
    .refine(({ parents, children }) => children >= 4 * parents, 'expected at least four children for each parent')
    .prefault({}),
  network: z
    .strictObject({
      latency: shorthand('fixed', oneOf({ ...DISTRIBUTIONS, matrix: z.string() })).default({ fixed: 50 }),
      loss: share.default(0),
      nat: share.refine((nat) => nat < 1, 'expected under 100%, since some node must relay').default(0),
      bandwidth: bandwidth.default(Number.POSITIVE_INFINITY),
      links: z.array(z.strictObject({ nodes: amount, bandwidth })).default([]),
    })
    .prefault({}),
  relations: z.record(
    z.string().refine(isRelationName, 'expected a name of lower-case letters, digits and underscores'),
    relation,
  ),
  churn: churn.optional(),
  events: z.array(event).default([]),
  queries: z.array(query).default([]),
  sweep: z.record(z.string(), z.array(z.unknown()).min(1)).default({}),
  expect: z.array(expectation).default([]),
})

export type Settings = z.output<typeof scenarioSchema>
export type RelationSpec = z.output<typeof relation>
export type ColumnSpec = z.output<typeof column>
export type ChurnSpec = z.output<typeof churn>
export type EventSpec = z.output<typeof event>
export type QuerySpec = z.output<typeof query>
