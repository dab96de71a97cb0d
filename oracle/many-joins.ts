/** Generated joins of the STATS tables (Han et al., 2021), with their true sizes. */
import { pick, type Random } from '../src/sketch/random.ts'
import type { Oracle } from './duckdb.ts'

type Key = 'user' | 'post'

/** For each table, the columns that refer to each key, and those that filters use. */
export const STATS_TABLES: Record<string, { keys: [column: string, key: Key][]; filtered: string[] }> = {
  users: { keys: [['Id', 'user']], filtered: ['Reputation', 'CreationDate', 'Views', 'UpVotes', 'DownVotes'] },
  badges: { keys: [['UserId', 'user']], filtered: ['Date'] },
  posts: {
    keys: [
      ['Id', 'post'],
      ['OwnerUserId', 'user'],
      ['LastEditorUserId', 'user'],
    ],
    filtered: ['PostTypeId', 'CreationDate', 'Score', 'ViewCount', 'AnswerCount', 'CommentCount', 'FavoriteCount'],
  },
  postLinks: {
    keys: [
      ['PostId', 'post'],
      ['RelatedPostId', 'post'],
    ],
    filtered: ['CreationDate', 'LinkTypeId'],
  },
  tags: { keys: [['ExcerptPostId', 'post']], filtered: ['Count'] },
}

export interface GeneratedJoin {
  readonly inputs: readonly { readonly table: string; readonly filter: string }[]
  /** Each variable's members. The variables and the inputs form a tree. */
  readonly variables: readonly (readonly { readonly input: number; readonly column: string }[])[]
}

async function filterOn(oracle: Oracle, table: string, alias: string, random: Random): Promise<string> {
  const conditions = ['true']
  for (let left = Math.floor(3 * random()); left > 0; left--) {
    const column = pick(STATS_TABLES[table].filtered, random)
    const [[edge]] = await oracle.rows(`SELECT quantile_disc("${column}", ${0.05 + 0.9 * random()}) FROM ${table}`)
    conditions.push(
      `${alias}."${column}" ${pick(['<=', '>='], random)} ${typeof edge === 'string' ? `TIMESTAMP '${edge.slice(0, 19)}'` : edge}`,
    )
  }
  return conditions.slice(Math.min(conditions.length - 1, 1)).join(' AND ')
}

/** Each further table is joined to a random column, of those so far, that refers to the same key. */
export async function generateJoin(oracle: Oracle, size: number, random: Random): Promise<GeneratedJoin> {
  const inputs: GeneratedJoin['inputs'][number][] = []
  const variables: { key: Key; members: { input: number; column: string }[] }[] = []
  while (inputs.length < size) {
    const table = pick(Object.keys(STATS_TABLES), random)
    const { keys } = STATS_TABLES[table]
    const [column, key] = pick(keys, random)
    const open = variables.filter((variable) => variable.key === key)
    const input = inputs.length
    if (input > 0 && open.length === 0) continue
    if (input > 0) pick(open, random).members.push({ input, column })
    for (const [other, kind] of keys)
      if (input === 0 || other !== column) variables.push({ key: kind, members: [{ input, column: other }] })
    inputs.push({ table, filter: await filterOn(oracle, table, `t${input}`, random) })
  }
  return { inputs, variables: variables.map(({ members }) => members).filter(({ length }) => length > 1) }
}

export function sqlOf({ inputs, variables }: GeneratedJoin): string {
  const equalities = variables.flatMap(([first, ...others]) =>
    others.map(({ input, column }) => `t${first.input}."${first.column}" = t${input}."${column}"`),
  )
  return `SELECT * FROM ${inputs.map(({ table }, i) => `${table} t${i}`).join(', ')} WHERE ${[...equalities, ...inputs.map(({ filter }) => filter)].join(' AND ')}`
}

/** The true sizes of a join's parts. It counts by value, since the rows themselves can be far too many. */
export class TrueSizes {
  private readonly oracle: Oracle
  private readonly join: GeneratedJoin
  private readonly sizes = new Map<string, number>()

  constructor(oracle: Oracle, join: GeneratedJoin) {
    this.oracle = oracle
    this.join = join
  }

  /** SQL for the rows `n` of a connected set for each value `v` of a column of one of its inputs. */
  countsSql(set: readonly number[], input: number, column = '', from = -1): string {
    const { inputs, variables } = this.join
    const below = variables.flatMap((members, variable) => {
      const own = members.find((member) => member.input === input)
      const others = members.filter((member) => member !== own && set.includes(member.input))
      return own && variable !== from
        ? others.map((other) => ({ own, sql: this.countsSql(set, other.input, other.column, variable) }))
        : []
    })
    const joins = below.map(({ own, sql }, i) => `JOIN (${sql}) m${i} ON m${i}.v = t${input}."${own.column}"`)
    const value = column ? `t${input}."${column}"` : '0'
    return `SELECT ${value} AS v, sum(${['1::DOUBLE', ...below.map((_, i) => `m${i}.n`)].join(' * ')}) AS n FROM ${inputs[input].table} t${input} ${joins.join(' ')} WHERE ${inputs[input].filter} GROUP BY ALL`
  }

  async of(set: readonly number[]): Promise<number> {
    const name = set.toSorted().join()
    if (!this.sizes.has(name))
      this.sizes.set(name, Number((await this.oracle.rows(this.countsSql(set, set[0])))[0]?.[1] ?? 0))
    return this.sizes.get(name) as number
  }

  /** The rows of an order's intermediate results, without the last. */
  async costOf(order: readonly number[]): Promise<number> {
    let cost = 0
    for (let length = 2; length < order.length; length++) cost += await this.of(order.slice(0, length))
    return cost
  }

  /** The least cost of any left-deep order without a Cartesian product. */
  async leastCost(order: readonly number[] = [], spent = 0, best = Number.POSITIVE_INFINITY): Promise<number> {
    const { inputs, variables } = this.join
    if (order.length === inputs.length - 1 || spent >= best) return Math.min(spent, best)
    for (const next of inputs.keys()) {
      const isTied = variables.some(
        (members) => members.some(({ input }) => input === next) && members.some(({ input }) => order.includes(input)),
      )
      if (order.includes(next) || (order.length > 0 && !isTied)) continue
      best = await this.leastCost(
        [...order, next],
        spent + (order.length > 0 ? await this.of([...order, next]) : 0),
        best,
      )
    }
    return best
  }
}
