/** Generates queries with joins, subqueries, windows and set operations, over tables that all have the same columns. */

import type { Oracle } from './duckdb.ts'

export const SMALL_TABLES = { a: 300, b: 120, c: 25 }
/** `id` is unique. The others repeat and have NULLs: two integers, a fixed-point value, a text and a time. */
const COLUMNS = ['k', 'j', 'price', 'word', 'seen']

export async function createSmallTables(oracle: Oracle): Promise<void> {
  // DuckDB 1.5 pushes a join's keys below the ORDER BY and LIMIT of a subquery, which changes that subquery's rows.
  await oracle.rows("SET disabled_optimizers = 'join_filter_pushdown'")
  for (const [name, rows] of Object.entries(SMALL_TABLES)) {
    const draw = (salt: number, count: number): string => `(hash(i, '${name}', ${salt}) % ${count})::INT`
    const orNull = (salt: number, value: string): string => `if(${draw(salt, 9)} = 0, NULL, ${value})`
    await oracle.rows(`CREATE TABLE ${name} AS SELECT i::INT AS id, ${orNull(1, draw(2, 30))} AS k, ${orNull(3, `${draw(4, 6)} * ${draw(5, 3)}`)} AS j,
      ${orNull(6, `((${draw(7, 4000)} - 1000) * 0.01)::DECIMAL(9, 2)`)} AS price,
      ${orNull(8, `['ash', 'elm', 'fir', 'oak', 'Ölbaum', 'a rather long name of a tree', 'it''s'][1 + ${draw(9, 7)}]`)} AS word,
      ${orNull(10, `TIMESTAMP '2024-02-27' + INTERVAL 3 HOUR * ${draw(11, 40)}`)} AS seen FROM range(${rows}) t(i)`)
  }
}

export function wholeQueries(random: () => number): () => string {
  const pick = <Item>(items: readonly Item[]): Item => items[Math.floor(random() * items.length)]
  const either = (...makers: (() => string)[]): string => pick(makers)()
  const maybe = (chance: number, make: () => string): string => (random() < chance ? make() : '')
  const table = (): string => pick(Object.keys(SMALL_TABLES))
  let aliases = 0
  const alias = (): string => `t${aliases++}`

  const integer = (ts: readonly string[]): string =>
    either(
      () => `${pick(ts)}.${pick(['k', 'j', 'id'])}`,
      () => `${pick(ts)}.${pick(['k', 'j'])}`,
      () => `COALESCE(${pick(ts)}.j, 1)`,
      () => `(${pick(ts)}.k + ${pick(ts)}.j)`,
    )
  const number = (ts: readonly string[]): string =>
    either(
      () => integer(ts),
      () => `${pick(ts)}.price`,
      () => `${pick(ts)}.price * ${integer(ts)}`,
    )
  const key = (ts: readonly string[]): string =>
    either(
      () => `${pick(ts)}.${pick(['j', 'k', 'word'])}`,
      () => `${pick(ts)}.j IS NULL`,
      () => `${integer(ts)} % 3`,
      () => `DATE_TRUNC('day', ${pick(ts)}.seen)`,
    )
  const simple = (ts: readonly string[]): string =>
    either(
      () => `${number(ts)} ${pick(['<', '>=', '<>'])} ${Math.floor(random() * 15)}`,
      () => `${pick(ts)}.word ${pick(["LIKE '%a%'", "> 'b'", 'IS NULL'])}`,
      () => `${pick(ts)}.seen < '2024-03-01'`,
      () => `${integer(ts)} ${pick(['<', '<>', '='])} ${integer(ts)}`,
    )
  const link = (own: string, others: readonly string[]): string => {
    const column = pick(['word', 'seen', 'price'])
    return either(
      () => `${own}.${pick(['k', 'id'])} = ${pick(others)}.${pick(['k', 'id', 'j'])}`,
      () => `${own}.k = ${pick(others)}.k`,
      () => `${own}.id = ${pick(others)}.k`,
      () => `${own}.${column} = ${pick(others)}.${column} AND ${own}.j = ${integer(others)}`,
    )
  }
  const aggregate = (ts: readonly string[]): string =>
    either(
      () => 'COUNT(*)',
      () => `${pick(['SUM', 'AVG', 'MIN', 'MAX', 'COUNT'])}(${number(ts)})`,
      () =>
        `${pick(['SUM', 'COUNT'])}(${pick(ts)}.${pick(['price', 'k'])})${maybe(0.3, () => ` FILTER (WHERE ${simple(ts)})`)}`,
      () =>
        either(
          () => `MAX(${pick(ts)}.${pick(['word', 'seen'])})`,
          () => `COUNT(DISTINCT ${key(ts)})`,
          () => `MEDIAN(${integer(ts)})`,
          () => `VAR_POP(${integer(ts)})`,
        ),
    )

  /** Within an OR, a subquery can be tied only by equalities. */
  function subquery(ts: readonly string[], depth: number, isInOr: boolean): string {
    const t = alias()
    const from = `FROM ${source(depth - 1)} ${t}`
    const own = (): string => maybe(0.5, () => ` AND ${condition([t], depth - 1)}`)
    const tied = (): string => `WHERE ${link(t, ts)}${own()}`
    return either(
      () =>
        `${pick(['', 'NOT '])}EXISTS (SELECT 1 ${from} ${tied()}${maybe(isInOr ? 0 : 0.3, () => ` AND ${t}.j <> ${integer(ts)}`)})`,
      () =>
        `${integer(ts)} ${pick(['', 'NOT '])}IN (SELECT ${t}.${pick(['k', 'id', 'j'])} ${from} ${either(tied, () => `WHERE true${own()}`)})`,
      () =>
        `${number(ts)} ${pick(['<', '>='])} (SELECT ${pick(['MAX', 'SUM', 'COUNT', 'MIN'])}(${number([t])}) ${from} ${maybe(0.6, tied)})`,
    )
  }

  function condition(ts: readonly string[], depth: number): string {
    const one = (isInOr = false): string => (depth > 0 && random() < 0.4 ? subquery(ts, depth, isInOr) : simple(ts))
    return either(
      one,
      one,
      () => `${one()} AND ${simple(ts)}`,
      () => `(${one(true)} OR ${simple(ts)})`,
    )
  }

  /** A table with all of the columns. */
  function source(depth: number): string {
    if (depth <= 0 || random() < 0.6) return table()
    const t = alias()
    const from = (): string =>
      `FROM ${source(depth - 1)} ${t}${maybe(0.5, () => ` WHERE ${condition([t], depth - 1)}`)}`
    const all = `id, ${COLUMNS.join(', ')}`
    const order = `${pick(COLUMNS)} ${pick(['DESC', 'NULLS FIRST'])}, ${all}`
    return `(${either(
      () => `SELECT id, COALESCE(k, 0) AS k, 2 AS j, price, word, seen ${from()}`,
      () =>
        `SELECT k AS id, MIN(j) AS k, COUNT(*) AS j, SUM(price) AS price, MAX(word) AS word, MIN(seen) AS seen ${from()} GROUP BY 1${maybe(0.3, () => ' HAVING COUNT(*) > 1')}`,
      () =>
        `SELECT ${all} ${from()} ${pick(['UNION ALL', 'UNION', 'EXCEPT', 'INTERSECT ALL'])} SELECT ${all} ${from()}`,
      () => `SELECT ${all} ${from()} ORDER BY ${order} LIMIT 40${maybe(0.3, () => ' OFFSET 3')}`,
      () =>
        `SELECT ${all} ${from()} QUALIFY ROW_NUMBER() OVER (PARTITION BY ${pick(['k', 'j'])} ORDER BY ${order}) <= 2`,
      () =>
        `SELECT id, k, RANK() OVER (PARTITION BY k ORDER BY price) AS j, SUM(price) OVER (PARTITION BY k) AS price, word, seen ${from()}`,
      () => `SELECT DISTINCT j AS id, k, j, 1.5 AS price, word, TIMESTAMP '2024-02-28' AS seen ${from()}`,
    )})`
  }

  return () => {
    aliases = 0
    const ts = [alias()]
    let from = `${source(2)} ${ts[0]}`
    for (let joins = pick([0, 1, 1, 2, 2, 3]); joins > 0; joins--) {
      const [t, role] = [alias(), pick(['', '', '', 'LEFT', 'LEFT', 'RIGHT'])]
      const isRange = ts.length === 1 && random() < 0.1
      const on = isRange ? `${ts[0]}.price BETWEEN ${t}.k AND ${t}.k + 0.5` : link(t, ts)
      from += ` ${role} JOIN ${source(1)} ${t} ON ${on}${maybe(0.3, () => ` AND ${simple([...ts, t])}`)}`
      ts.push(t)
    }
    const rows = `FROM ${from}${maybe(0.7, () => ` WHERE ${condition(ts, 2)}`)}`
    const [first, second] = [key(ts), key(ts)]
    return either(
      () => `SELECT ${aggregate(ts)}, ${aggregate(ts)} ${rows}`,
      () =>
        `SELECT ${first}, ${aggregate(ts)}, ${aggregate(ts)} ${rows} GROUP BY 1${maybe(0.3, () => ' HAVING COUNT(*) > 2')}`,
      () =>
        `SELECT ${first}, ${second}, ${aggregate(ts)}, GROUPING(${first}) ${rows} GROUP BY ${pick(['ROLLUP', 'CUBE'])} (${first}, ${second})`,
      () =>
        `SELECT ${first}, COUNT(*) / SUM(COUNT(*)) OVER (), LAG(SUM(${number(ts)})) OVER (ORDER BY ${first}) ${rows} GROUP BY 1`,
      () =>
        `SELECT ${maybe(0.3, () => 'DISTINCT')} ${first}, ${number(ts)}, ${pick(ts)}.word ${rows} ORDER BY 2 DESC, 1, 3 LIMIT ${pick([1, 7, 500])}`,
    )
  }
}
